import type { Settings } from '../config/index.ts';
import { type Db, modelsOfSkills, type NetEarnings, netEarnings, type Period, skillTimes } from '../ledger/index.ts';
import { ASSETS, formatAmount, formatMoney, STABLECOIN, symbolOf } from '../protocol/index.ts';
import { duration } from '../wording/index.ts';
import { dollarsFor, formatDollars } from './model-cost.ts';

/** How one skill has done, in one asset. */
export interface SkillStats extends Omit<NetEarnings, 'day' | 'skill'> {
  skill: string;
  medianMs?: number;
  slowestMs?: number;
  /** This and `margin` are in US dollars, and undefined unless the config has the prices that they need. */
  modelCost?: number;
  margin?: number;
}

export async function readSkillStats(db: Db, period: Period, settings: Settings): Promise<SkillStats[]> {
  const [rows, times, models] = await Promise.all([
    netEarnings(db, ['skill'], period),
    skillTimes(db, period),
    modelsOfSkills(db),
  ]);
  return rows.map(({ day: _, skill: name, ...row }) => {
    const skill = name ?? '';
    const tokens = { input: row.tokensIn, output: row.tokensOut };
    const modelCost = tokens.input + tokens.output === 0 ? 0 : dollarsFor(tokens, models.get(skill) ?? '', settings);
    const rate = row.asset === STABLECOIN ? 1 : settings[`usd_per_${row.asset}`];
    const kept = Number(formatAmount({ asset: row.asset, amount: row.net }));
    const margin = rate === undefined || modelCost === undefined ? undefined : kept * rate - modelCost;
    return { ...row, ...times.find((each) => each.skill === skill), skill, modelCost, margin };
  });
}

const RATES = ASSETS.flatMap((asset) =>
  asset === STABLECOIN ? [] : `for a price in ${symbolOf(asset)}, usd_per_${asset}`,
);
export const MARGIN_NEEDS = `A margin needs token_prices for the model, and ${RATES.join(', and ')} in the config.`;

const orDash = <T>(value: T | undefined, format: (value: T) => string): string =>
  value === undefined ? '-' : format(value);

/** A heading and a cell for each figure. */
export const SKILL_STATS_COLUMNS: [string, (row: SkillStats) => string][] = [
  ['Skill', (row) => row.skill],
  ['Jobs', (row) => String(row.delivered + row.failed)],
  ['Failed', (row) => String(row.failed)],
  ['Refunds of failed', ({ asset, failedRefunds }) => formatMoney({ asset, amount: failedRefunds })],
  ['Ratings', (row) => `+${row.likes} -${row.dislikes}`],
  ['Median', (row) => orDash(row.medianMs, duration)],
  ['Slowest', (row) => orDash(row.slowestMs, duration)],
  ['Earned', ({ asset, earned }) => formatMoney({ asset, amount: earned })],
  ['Goodwill', ({ asset, goodwill }) => formatMoney({ asset, amount: goodwill })],
  ['Net', ({ asset, net }) => formatMoney({ asset, amount: net })],
  ['Tokens', (row) => String(row.tokensIn + row.tokensOut)],
  ['Model cost', (row) => orDash(row.modelCost, formatDollars)],
  ['Margin', (row) => orDash(row.margin, formatDollars)],
];
