import { Counter, Histogram, Registry } from 'prom-client';
import type { Door } from '../orders/doors.ts';
import { ANY_ASSET, ASSETS, decimalsOf, type Money } from '../protocol/index.ts';

/*
 * What this process has done. A step of a job is counted only by the run that won its guarded update, so the copies'
 * counts add up. Every label is a fixed word or a skill's name.
 */

export const counters = new Registry();
const registers = [counters];

const OUTCOMES = ['delivered', 'failed', 'expired'] as const;

const jobs = new Counter({
  name: 'elisym_jobs_total',
  help: 'Jobs that this process brought to an end.',
  labelNames: ['outcome'],
  registers,
});
const x402Jobs = new Counter({
  name: 'elisym_x402_jobs_total',
  help: 'Those of the delivered and failed jobs that came by x402.',
  labelNames: ['outcome'],
  registers,
});
const shopJobs = new Counter({
  name: 'elisym_shop_jobs_total',
  help: 'Those of the delivered and failed jobs that were ordered in the shop, or over MCP.',
  labelNames: ['outcome'],
  registers,
});
const refusals = new Counter({
  name: 'elisym_refusals_total',
  help: 'Requests that this process refused before the invoice.',
  labelNames: ['reason'],
  registers,
});
const stages = new Histogram({
  name: 'elisym_stage_duration_seconds',
  help: 'Time that jobs spent in each stage.',
  labelNames: ['stage'],
  buckets: [0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 600, 1800],
  registers,
});
const tokens = new Counter({
  name: 'elisym_tokens_total',
  help: 'Model tokens that were billed, those of failed runs included.',
  labelNames: ['skill', 'direction'],
  registers,
});
const earnings = new Counter({
  name: 'elisym_earnings_total',
  help: `Prices of delivered jobs less the protocol fee, in whole ${ANY_ASSET}.`,
  labelNames: ['asset'],
  registers,
});

// Prometheus sees no increase in a series that first appears at 1.
for (const outcome of OUTCOMES) jobs.inc({ outcome }, 0);
for (const outcome of ['delivered', 'failed']) for (const ofDoor of [x402Jobs, shopJobs]) ofDoor.inc({ outcome }, 0);
for (const asset of ASSETS) earnings.inc({ asset }, 0);

/** Prometheus holds floats, so this is for graphs. The ledger has the exact amount. */
export const wholeUnits = ({ asset, amount }: Money): number => Number(amount) / 10 ** decimalsOf(asset);

/** Doors whose jobs have a metric of their own too. */
const jobsByDoor: Partial<Record<Door, typeof x402Jobs>> = { x402: x402Jobs, shop: shopJobs, mcp: shopJobs };

export function countJobs(outcome: (typeof OUTCOMES)[number], count = 1, door?: Door): void {
  jobs.inc({ outcome }, count);
  if (door) jobsByDoor[door]?.inc({ outcome }, count);
}

export function countRefusal(reason: string): void {
  refusals.inc({ reason });
}

/** An imported job may lack a time, and two machines' clocks may disagree. */
export function timeStage(stage: 'payment' | 'queue' | 'run' | 'delivery', from: Date | null, to: Date | null): void {
  if (from && to) stages.observe({ stage }, Math.max(0, to.getTime() - from.getTime()) / 1000);
}

/** The figures come from the model's server, and a counter throws on one below zero. */
export function countTokens(skill: string, used: { input: number; output: number }): void {
  for (const direction of ['input', 'output'] as const) {
    if (Number.isFinite(used[direction]) && used[direction] > 0) tokens.inc({ skill, direction }, used[direction]);
  }
}

export function countEarnings(money: Money): void {
  if (money.amount > 0n) earnings.inc({ asset: money.asset }, wholeUnits(money));
}
