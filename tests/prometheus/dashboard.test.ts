import { spawnSync } from 'node:child_process';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startMonitored } from '../support/monitored.ts';
import { createWorld, order } from '../support/world.ts';
import { fundFeePayer } from '../support/x402-buyer.ts';

test("promtool accepts a fleet's metrics, and Prometheus answers every query of the dashboard from them", async () => {
  const world = await createWorld();
  const env = { ELISYM_FEE_PAYER_SECRET_KEY: fundFeePayer(world.chain, world.agent.address) };
  const fleet = await Promise.all([
    startMonitored(world, ['--role', 'ingest', '--role', 'gateway', '--x402-listen', '127.0.0.1:0'], env),
    startMonitored(world, ['--role', 'payment-watcher', '--role', 'worker'], {
      ELISYM_DELEGATE_SECRET_KEY: fundFeePayer(world.chain, world.agent.address),
    }),
  ]);
  await world.ready();
  await (await order(world.customer(), 'shout', 'text')).result();
  await expect(order(world.customer(), 'no-such-skill', 'text')).rejects.toThrow();
  for (const copy of fleet) {
    const { status, stdout, stderr } = spawnSync('promtool', ['check', 'metrics'], {
      input: await copy.text(),
      encoding: 'utf8',
    });
    expect(status, stdout + stderr).toBe(0);
  }

  const targets = fleet.map(({ url }) => new URL(url).host);
  const config = {
    global: { scrape_interval: '1s' },
    scrape_configs: [{ job_name: 'elisym', static_configs: [{ targets }] }],
  };
  await writeFile(join(world.folder, 'prometheus.yml'), JSON.stringify(config));
  const flags = ['--config.file=prometheus.yml', '--storage.tsdb.path=series', '--web.listen-address=127.0.0.1:0'];
  const prometheus = world.launch({
    command: ['prometheus', ...flags],
    cwd: world.folder,
    env: { PATH: process.env.PATH },
  });
  const [, address] = await prometheus.printed(/Listening on.*address=(127\.0\.0\.1:[1-9]\d*)/);

  const { panels } = JSON.parse(await readFile(new URL('../../deploy/grafana.json', import.meta.url), 'utf8'));
  for (const { expr } of panels.flatMap((panel) => panel.targets)) {
    const series = async () =>
      (await (await fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query: expr })}`)).json()).data.result
        .length;
    await expect.poll(series, { timeout: 30_000, interval: 300, message: expr }).toBeGreaterThan(0);
  }
});
