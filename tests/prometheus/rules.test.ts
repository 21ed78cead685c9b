import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';

const RULES = fileURLToPath(new URL('../../deploy/alerts.yml', import.meta.url));

/** Two hours of a fleet that is well, a sample a minute. One copy of each has a fault that another makes up for. */
const WELL = {
  elisym_oldest_waiting_job_age_seconds: '30x120',
  'elisym_scan_lag_seconds{instance="a"}': '2x120',
  'elisym_scan_lag_seconds{instance="b"}': '900x120',
  elisym_scan_holes: '0x120',
  elisym_late_results: '0x120',
  'elisym_relay_readable{relay="a"}': '1x120',
  'elisym_service_alive{role="gateway"}': '1x120',
  'elisym_relay_connected{relay="a"}': '1x120',
  'elisym_relay_connected{relay="b"}': '0x120',
  'elisym_skill_on_sale{skill="a"}': '1x120',
  elisym_ready: '1x117 0 0 0',
  'elisym_jobs_total{outcome="delivered"}': '0+100x120',
  'elisym_jobs_total{outcome="failed"}': '0+5x120',
  'elisym_refunds_owed{asset="sol"}': '0x90 1x29',
  'elisym_refunds_unknown{asset="sol"}': '0x120',
};
const NO_INGEST = { 'elisym_relay_connected{relay="a"}': undefined, 'elisym_relay_connected{relay="b"}': undefined };

/** The one alert that fires, and how the series differ. */
const CASES = [
  [undefined, {}],
  [undefined, { ...NO_INGEST, elisym_x402_open: '1x120' }],
  [undefined, { ...NO_INGEST, elisym_shop_open: '1x120' }],
  ['ElisymDelegationClosed', { elisym_delegation_open: '0x120' }],
  ['ElisymShopClosed', { elisym_shop_open: '0x120' }],
  ['ElisymPaidJobWaiting', { elisym_oldest_waiting_job_age_seconds: '0+60x120' }],
  ['ElisymPaymentsUnseen', { 'elisym_scan_lag_seconds{instance="a"}': '61x120' }],
  [
    'ElisymPaymentsUnseen',
    { 'elisym_scan_lag_seconds{instance="a"}': undefined, 'elisym_scan_lag_seconds{instance="b"}': undefined },
  ],
  ['ElisymServiceMissing', { 'elisym_service_alive{role="gateway"}': '0x120' }],
  ['ElisymScanHole', { elisym_scan_holes: '1x120' }],
  ['ElisymNoRelay', { 'elisym_relay_connected{relay="a"}': '0x120' }],
  ['ElisymNoRelay', NO_INGEST],
  ['ElisymRelayUnreadable', { 'elisym_relay_readable{relay="a"}': '0x120' }],
  ['ElisymResultLate', { elisym_late_results: '1x120' }],
  ['ElisymSkillClosed', { 'elisym_skill_on_sale{skill="b"}': '0x120' }],
  ['ElisymSkillClosed', { 'elisym_skill_on_sale{skill="a"}': undefined }],
  ['ElisymX402Closed', { elisym_x402_open: '0x120' }],
  ['ElisymNotReady', { elisym_ready: '0x120' }],
  ['ElisymJobsFailing', { 'elisym_jobs_total{outcome="failed"}': '0+20x120' }],
  ['ElisymRefundsOwed', { 'elisym_refunds_owed{asset="sol"}': '1x120' }],
  ['ElisymRefundUnknown', { 'elisym_refunds_unknown{asset="sol"}': '1x120' }],
];

test('promtool finds each rule firing on its own fault, and quiet on every other', () => {
  const names = parse(readFileSync(RULES, 'utf8')).groups[0].rules.map(({ alert }) => alert);
  expect(new Set(CASES.flatMap(([name]) => name ?? []))).toEqual(new Set(names));
  const tests = CASES.map(([name, changes]) => ({
    interval: '1m',
    input_series: Object.entries({ ...WELL, ...changes }).flatMap(([series, values]) =>
      values ? { series, values } : [],
    ),
    promql_expr_test: [
      {
        expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
        eval_time: '120m',
        exp_samples: name ? [{ labels: `{alertname="${name}"}`, value: 1 }] : [],
      },
    ],
  }));
  const folder = mkdtempSync(join(tmpdir(), 'elisym-rules-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'tests.yml'), JSON.stringify({ rule_files: [RULES], tests }));
  const { status, stdout, stderr } = spawnSync('promtool', ['test', 'rules', join(folder, 'tests.yml')], {
    encoding: 'utf8',
  });
  expect(status, stdout + stderr).toBe(0);
});
