import { readdirSync, readFileSync } from 'node:fs';
import { MAX_DRAIN_SECS, withoutSecrets } from '@elisym-fleet/shared/config';
import { ALL_ROLES as ROLES } from '@elisym-fleet/shared/roles';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { MODEL_KEY_VARIABLES } from '../../../../packages/shared/src/config/providers.ts';
import { createProgram } from '../program.ts';

const root = new URL('../../../../', import.meta.url);
const read = (path) => readFileSync(new URL(path, root), 'utf8');
const text = read('docker-compose.yml');
const { services, volumes } = parse(text, { merge: true });
const namesOf = (wanted) => Object.keys(services).filter((name) => wanted(services[name]));
const portOf = (address) => new URL(`http://${address}`).port;

/** The options that the program takes from these words, without running the command. */
function optionsOf(words) {
  const program = createProgram();
  const command = program.commands.find((each) => each.name() === words[0]).action(() => {});
  program.parse(words, { from: 'user' });
  return command.opts();
}

test.each([...ROLES, 'shop'])('the %s service runs its role, is probed on its port, and outlasts the drain', (name) => {
  const role = name === 'shop' ? 'gateway' : name;
  const { command, healthcheck, stop_grace_period } = services[name];
  const options = optionsOf(command);
  expect(options).toMatchObject({ headless: true, role: [role] });
  expect(healthcheck.test[1]).toContain(`:${portOf(options.metricsListen)}/readyz`);
  expect(Number(/^(\d+)s$/.exec(stop_grace_period)[1])).toBeGreaterThan(role === 'worker' ? MAX_DRAIN_SECS + 1 : 31);
});

test('only the web pages and, each in its profile, the x402 door and the shop are published, on loopback', () => {
  const listening = { web: 'webListen', gateway: 'x402Listen', shop: 'shopListen' };
  expect(namesOf(({ ports }) => ports)).toEqual(Object.keys(listening));
  expect([services.gateway.profiles, services.shop.profiles]).toEqual([['x402'], ['shop']]);
  for (const [name, option] of Object.entries(listening)) {
    const port = portOf(optionsOf(services[name].command)[option]);
    expect(services[name].ports).toEqual([expect.stringMatching(`^127\\.0\\.0\\.1:.*:${port}$`)]);
  }
});

test("the scripts name localnet by its service's host", () => {
  const { host } = optionsOf(services.localnet.command);
  const hosts = `${read('docker/setup.sh')}${read('docker/hire.sh')}`.match(/(?<=(ws|http):\/\/)[\w.-]+/g);
  expect(new Set([...hosts, services.localnet.hostname])).toEqual(new Set([host]));
});

test('a volume of secrets is mounted by setup and, read-only, by the services of its role alone', () => {
  const owners = Object.keys(volumes).flatMap((volume) => /^(.+)-secrets$/.exec(volume)?.[1] ?? []);
  expect(owners.sort()).toEqual([...ROLES, 'postgres', 'redis'].sort());
  const mounting = (volume) => namesOf((service) => service.volumes.some((mount) => mount.startsWith(`${volume}:`)));
  for (const owner of owners) {
    expect(mounting(`${owner}-secrets`)).toEqual(['setup', owner, ...(owner === 'gateway' ? ['shop'] : [])]);
    expect(services.setup.volumes).toContain(`${owner}-secrets:/volumes/${owner}`);
  }
  for (const role of ROLES) expect(services[role].volumes).toContain(`${role}-secrets:/run/elisym:ro`);
  expect(services.shop.volumes).toEqual(services.gateway.volumes);
  expect(mounting('setup')).toEqual(['setup']);
  expect(namesOf((service) => JSON.stringify(service).includes('ELISYM_CONFIG'))).toEqual(['setup']);
});

test('only setup, which has no network, takes secret variables, and it takes every model key', () => {
  const secretsOf = ({ environment = {} }) =>
    Object.keys(environment).filter((name) => !(name in withoutSecrets(environment)));
  expect(namesOf((service) => secretsOf(service).length > 0)).toEqual(['setup']);
  expect(secretsOf(services.setup)).toEqual(['ELISYM_PASSPHRASE', ...Object.values(MODEL_KEY_VARIABLES)]);
  expect(services.setup.network_mode).toBe('none');
});

test('every container is confined, and only the worker has a relaxed profile', () => {
  for (const service of Object.values(services)) {
    expect(service).toMatchObject({ read_only: true, cap_drop: ['ALL'] });
    expect(service.security_opt).toContain('no-new-privileges:true');
  }
  expect(namesOf(({ security_opt }) => security_opt.length > 1)).toEqual(['worker']);
  expect(namesOf(({ cap_add, privileged }) => cap_add || privileged)).toEqual(['setup']);
  expect(namesOf(({ healthcheck }) => !healthcheck)).toEqual(['setup']);
});

test('every variable of the file has a default, and is in the manual', () => {
  const variables = [...text.matchAll(/(?<!\$)\$\{(\w+)(:-)?/g)];
  const manual = read('docs/deploy.md');
  const modelKeys = Object.values(MODEL_KEY_VARIABLES);
  expect(variables).not.toEqual([]);
  expect(variables.filter(([, , fallback]) => !fallback)).toEqual([]);
  expect(variables.filter(([, name]) => !manual.includes(`\`${name}\``) && !modelKeys.includes(name))).toEqual([]);
});

test("the image installs from every workspace's manifest", () => {
  const workspaces = ['apps', 'packages'].flatMap((folder) =>
    readdirSync(new URL(folder, root)).map((name) => `${folder}/${name}`),
  );
  expect(read('Dockerfile').match(/(?<=^COPY )\S+(?=\/package\.json )/gm)).toEqual(workspaces);
});

test.each(['gateway', 'shop'])("the %s keeps strangers' uploads on disk, outside its limit on memory", (name) => {
  expect(services[name]).toMatchObject({ tmpfs: [], volumes: expect.arrayContaining(['uploads:/tmp']) });
});
