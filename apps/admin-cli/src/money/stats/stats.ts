import {
  amountsJson,
  MARGIN_NEEDS,
  type PeriodFlags,
  parseDays,
  readSkillStats,
  SKILL_STATS_COLUMNS,
} from '@elisym-fleet/shared/books';
import { openAgent, withLedger } from '../../open-agent.ts';
import { printJson, printTable } from '../../terminal/output.ts';

export async function stats(name: string | undefined, options: PeriodFlags & { json?: boolean }): Promise<void> {
  const period = parseDays(options, Date.now());
  const { agent } = await openAgent(name, process.env);
  const rows = await withLedger(agent, process.env, ({ db }) => readSkillStats(db, period, agent.settings));
  if (options.json) {
    return printJson(
      rows.map(({ skill, asset, delivered, failed, likes, dislikes, earned, refunds, goodwill, net, ...row }) => ({
        ...{ skill, asset, delivered, failed, likes, dislikes },
        median_ms: row.medianMs ?? null,
        slowest_ms: row.slowestMs ?? null,
        ...amountsJson(asset, { earned, goodwill, net, refunds, failed_refunds: row.failedRefunds }),
        tokens_in: row.tokensIn,
        tokens_out: row.tokensOut,
        model_cost_usd: row.modelCost ?? null,
        margin_usd: row.margin ?? null,
      })),
    );
  }
  if (rows.length === 0) return console.log('No job was delivered or failed in these days.');
  printTable(
    SKILL_STATS_COLUMNS.map(([heading]) => heading.toUpperCase()),
    rows.map((row) => SKILL_STATS_COLUMNS.map(([, cell]) => cell(row))),
  );
  if (rows.some(({ margin }) => margin === undefined)) console.log(`\n${MARGIN_NEEDS}`);
}
