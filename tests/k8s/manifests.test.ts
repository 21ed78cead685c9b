import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createLocalAgent, type LocalAgent } from '@elisym-fleet/localnet';
import { MAX_DRAIN_SECS } from '@elisym-fleet/shared/config';
import { ROLES } from '@elisym-fleet/shared/roles';
import { generateWalletSecret } from '@elisym-fleet/shared/solana';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { build, type Manifests, prepare, ROOT, run, uncomment, type Workload } from './kustomize.ts';
import { validate } from './schema.ts';

const OVERLAYS = ['production', 'trial'];
const NEVER_CALLED = {
  relayUrls: ['ws://127.0.0.1:1'],
  rpcUrl: 'http://127.0.0.1:1',
  blossomUrl: 'http://127.0.0.1:1',
};

const built: Record<string, Manifests> = {};
let home: string;
let folder: string;
let agent: LocalAgent;

beforeAll(async () => {
  home = await mkdtemp(join(tmpdir(), 'elisym-k8s-home-'));
  agent = await createLocalAgent(home, 'seller', NEVER_CALLED, { refunds: { auto: true } });
  folder = join(home, 'k8s');
  await prepare(folder, home, agent.name);
  for (const overlay of OVERLAYS) built[overlay] = await build(join(folder, 'overlays', overlay));

  await writeFile(join(folder, 'agent/secrets/skills.env'), 'GITHUB_TOKEN=for-a-skill\n');
  await writeFile(join(folder, 'agent/export/gateway/ELISYM_FEE_PAYER_SECRET_KEY'), generateWalletSecret());
  await uncomment(join(folder, 'agent'), 'skill-variables', 'skills.env', 'name: gateway');
  for (const overlay of OVERLAYS) {
    await uncomment(join(folder, 'overlays', overlay), 'keda', 'components/shop', 'components/x402');
    built[`${overlay} with every option`] = await build(join(folder, 'overlays', overlay));
  }
});

afterAll(() => rm(home, { recursive: true }));

const podOf = (workload: Workload) => workload.spec.template.spec;
const secretNameOf = (workload: Workload) => podOf(workload).volumes.find(({ secret }) => secret).secret.secretName;
const secretsOf = ({ one, secret }: Manifests, role: string) => secret(secretNameOf(one('Deployment', role)));

function selects({ matchLabels = {}, matchExpressions = [] }, workload: Workload) {
  const { labels } = workload.spec.template.metadata;
  return (
    Object.entries(matchLabels).every(([key, value]) => labels[key] === value) &&
    matchExpressions.every(({ key, operator, values }) => operator === 'In' && values.includes(labels[key]))
  );
}

describe.for(OVERLAYS.flatMap((overlay) => [overlay, `${overlay} with every option`]))('%s', (name) => {
  const workloads = () => [...built[name].all('Deployment'), ...built[name].all('StatefulSet')];
  const selected = (selector) => workloads().flatMap((each) => (selects(selector, each) ? [each.metadata.name] : []));

  test('builds without a warning, into one namespace, and every resource fits its schema', () => {
    const { resources, warnings, all } = built[name];
    expect(warnings).toBe('');
    const optional = name.endsWith('every option') ? ['gateway', 'shop'] : [];
    expect(all('Deployment').map(({ metadata }) => metadata.name)).toEqual([...ROLES, ...optional].toSorted());
    for (const resource of resources) {
      validate(resource);
      expect(resource.metadata.namespace ?? resource.metadata.name).toBe('elisym');
    }
  });

  test('every pod is confined, and only the worker has what a sandbox needs', () => {
    for (const workload of workloads()) {
      const pod = podOf(workload);
      const isWorker = workload.metadata.name === 'worker';
      const unconfined = { type: 'Unconfined' };
      expect(pod.automountServiceAccountToken).toBe(false);
      expect(pod.hostUsers).toBe(isWorker ? false : undefined);
      expect(pod.securityContext).toMatchObject({ runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } });
      expect(pod.containers).toHaveLength(1);
      expect(pod.containers[0].securityContext).toEqual({
        allowPrivilegeEscalation: false,
        readOnlyRootFilesystem: true,
        capabilities: { drop: ['ALL'] },
        ...(isWorker && { procMount: 'Unmasked', seccompProfile: unconfined, appArmorProfile: unconfined }),
      });
      const { requests, limits } = pod.containers[0].resources;
      expect([requests.cpu, requests.memory, limits.memory]).not.toContain(undefined);
    }
  });

  test('the documented upgrade stops every Deployment', async () => {
    const docs = await readFile(new URL('../../docs/deploy.md', import.meta.url), 'utf8');
    const stopped = /kubectl -n elisym delete deployment ([\w -]+?) --/.exec(docs)[1].split(' ');
    expect(stopped).toEqual(expect.arrayContaining(built[name].all('Deployment').map(({ metadata }) => metadata.name)));
  });

  test('no update, eviction or stop takes a service to zero or cuts its drain short', () => {
    for (const deployment of built[name].all('Deployment')) {
      const { metadata, spec } = deployment;
      const pod = podOf(deployment);
      const budget = built[name].one('PodDisruptionBudget', metadata.name).spec;
      const fewest = spec.replicas ?? built[name].one('ScaledObject', metadata.name).spec.minReplicaCount;
      expect(spec.strategy.rollingUpdate.maxUnavailable).toBe(0);
      expect(fewest).toBeGreaterThan(budget.maxUnavailable);
      const delay = pod.containers[0].lifecycle?.preStop.sleep.seconds ?? 0;
      expect(pod.terminationGracePeriodSeconds - delay).toBeGreaterThan(MAX_DRAIN_SECS + 1);
      for (const selector of [spec.selector, budget.selector, pod.topologySpreadConstraints[0].labelSelector]) {
        expect(selected(selector)).toEqual([metadata.name]);
      }
    }
  });

  test('each mount has its volume, and each Service leads to a port of its pods', () => {
    for (const workload of workloads()) {
      const { volumes, containers } = podOf(workload);
      const claims = workload.spec.volumeClaimTemplates?.map(({ metadata }) => metadata) ?? [];
      const names = (items) => items.map((item) => item.name).toSorted();
      expect(names(containers[0].volumeMounts)).toEqual(names([...volumes, ...claims]));
      expect(built[name].secret(secretNameOf(workload))).not.toEqual({});
    }
    for (const { metadata, spec } of built[name].all('Service')) {
      expect(selected({ matchLabels: spec.selector })).toEqual([metadata.name]);
      const [{ port, targetPort }] = spec.ports;
      const { ports } = podOf(workloads().find((each) => each.metadata.name === metadata.name)).containers[0];
      expect(ports).toContainEqual({ name: targetPort, containerPort: port });
    }
  });

  test('the network is closed but for what each pod needs', () => {
    const policies = built[name].all('NetworkPolicy').map(({ spec }) => spec);
    const ports = (workload: Workload, direction: 'ingress' | 'egress') =>
      policies
        .filter(({ podSelector }) => selects(podSelector, workload))
        .flatMap((policy) => policy[direction] ?? [])
        .flatMap((rule) => rule.ports.map(({ port = 'public', protocol }) => `${port}/${protocol}`))
        .toSorted();
    expect(policies).toContainEqual({ podSelector: {}, policyTypes: ['Ingress', 'Egress'] });
    for (const workload of workloads()) {
      const listening = podOf(workload).containers[0].ports.map(({ containerPort }) => `${containerPort}/TCP`);
      const beyond = workload.metadata.name === 'web' ? [] : ['public/TCP'];
      const called = workload.kind === 'Deployment' ? ['53/TCP', '53/UDP', '5432/TCP', '6379/TCP', ...beyond] : [];
      expect(ports(workload, 'ingress')).toEqual(listening.toSorted());
      expect(ports(workload, 'egress')).toEqual(called);
    }
  });
});

test('a misspelt, misplaced or mistyped field fails the schema check', () => {
  const altered = (kind, change) => {
    const resource = structuredClone(built['trial with every option'].one(kind, 'worker'));
    change(resource.spec);
    return () => validate(resource);
  };
  expect(altered('Deployment', (spec) => (spec.replicas = 'two'))).toThrow(/replicas must be integer/);
  expect(altered('Deployment', (spec) => (spec.template.spec.containers[0].hostUsers = false))).toThrow(/hostUsers/);
  expect(altered('ScaledObject', (spec) => (spec.minReplicas = 1))).toThrow(/unknown fields: .*minReplicas/);
});

test('each service gets its own secrets and no others, and the config holds none', () => {
  const besidesStorage = (role: string) =>
    Object.keys(secretsOf(built.production, role)).filter((key) => !['DATABASE_URL', 'REDIS_URL'].includes(key));
  expect(Object.fromEntries(ROLES.map((role) => [role, besidesStorage(role)]))).toEqual({
    ingest: ['ELISYM_NOSTR_SECRET_KEY'],
    'payment-watcher': ['ELISYM_SOLANA_SECRET_KEY', 'SOLANA_RPC_URL'],
    worker: ['ANTHROPIC_API_KEY'],
    web: ['ELISYM_WEB_PASSWORD'],
  });
  const config = built.production.all('ConfigMap')[0].data['config.toml'];
  expect(config).toContain(agent.publicKey);
  for (const key of [agent.nostrKey, agent.walletKey]) expect(config).not.toContain(key);
});

test("the wallet key goes to the watcher alone, and skills' variables to the worker alone", () => {
  const manifests = built['production with every option'];
  const holders = ROLES.filter((role) => Object.values(secretsOf(manifests, role)).includes(agent.walletKey));
  expect(holders).toEqual(['payment-watcher']);
  const variables = manifests.all('Deployment').flatMap((deployment) => {
    const sources = podOf(deployment).containers[0].envFrom ?? [];
    return sources.map(({ secretRef }) => [deployment.metadata.name, manifests.secret(secretRef.name)]);
  });
  expect(variables).toEqual([['worker', { GITHUB_TOKEN: 'for-a-skill' }]]);
});

test('with KEDA, the scaler alone sets the number of workers', () => {
  const { one } = built['production with every option'];
  expect(one('Deployment', one('ScaledObject', 'worker').spec.scaleTargetRef.name).spec.replicas).toBeUndefined();
  expect(built.production.all('ScaledObject')).toEqual([]);
});

test("the trial's URLs name its Services and hold its passwords, which a second run of the script leaves alone", async () => {
  const { one, secret } = built.trial;
  const { DATABASE_URL, REDIS_URL } = secretsOf(built.trial, 'worker');
  const address = (service: string) => `${service}.elisym.svc:${one('Service', service).spec.ports[0].port}`;
  const postgres = one('StatefulSet', 'postgres');
  const env = Object.fromEntries(podOf(postgres).containers[0].env.map(({ name, value }) => [name, value]));
  const { password } = secret(secretNameOf(postgres));
  expect(password).toMatch(/^[0-9a-f]{48}$/);
  expect(DATABASE_URL).toBe(`postgres://${env.POSTGRES_USER}:${password}@${address('postgres')}/${env.POSTGRES_DB}`);
  expect(new URL(REDIS_URL).host).toBe(address('redis'));

  const again = run(join(folder, 'overlays/trial/make-passwords.sh'));
  await expect(again).rejects.toMatchObject({ code: 1, stderr: expect.stringContaining('nothing was changed') });
  expect(await readFile(join(folder, 'agent/secrets/DATABASE_URL'), 'utf8')).toBe(DATABASE_URL);
});

test('the base builds without an agent, and git ignores every file that the steps write', async () => {
  expect((await build(join(ROOT, 'k8s/base'))).all('Deployment')).toHaveLength(ROLES.length);
  await run('git', ['init', '--quiet', folder], { env: { PATH: process.env.PATH } });
  const { stdout } = await run('git', ['-C', folder, 'ls-files', '--others', '--exclude-standard']);
  expect(stdout).toContain('agent/kustomization.yaml');
  expect(stdout).not.toMatch(/export\/|secrets\//);
});
