import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { availableParallelism, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { settingsSchema } from '@elisym-fleet/shared/config';
import { type Content, TempFile } from '@elisym-fleet/shared/files';
import { describeError } from '@elisym-fleet/shared/log';
import { type AddressJudge, isOutsideAddress } from '@elisym-fleet/shared/network';
import type { Skill } from '@elisym-fleet/shared/skills';
import { LRUCache } from 'lru-cache';
import { type Confine, probeBubblewrap } from './bubblewrap.ts';
import { type Cache, EMPTY_CACHE, isOverfull, watchCache } from './cache.ts';
import { findBridge, proxyAccess } from './network.ts';
import { outputFolder, outputVariables } from './output-files.ts';
import { missingSource, type Plan, plan, type Script } from './plan.ts';
import { type Command, type Limits, type Observer, type Outcome, type ProcessOptions, runProcess } from './process.ts';
import { searchPath } from './programs.ts';
import { progressFile, progressPoller } from './progress-file.ts';
import { startProxy } from './proxy.ts';
import { Slots } from './slots.ts';
import { type Resources, wrap } from './wrapper.ts';

/** Scripts mostly wait on the network, so several can share a core. */
const SCRIPTS_PER_CORE = 4;
/** Linux allows 255, and a script may add to the name. */
const MAX_NAME_BYTES = 200;
const CACHE_PATH = '/run/elisym/cache';
/** How long a script's plan is cached. A program installed outside the skill's folder is noticed after this long. */
const PLAN_MS = 60_000;
/** How often the progress of a script that has no sandbox is read. In one, it is read with the script's usage. */
const PROGRESS_MS = 200;

export type SandboxKind = 'bubblewrap' | 'none';

export interface Run extends Script, Limits, Pick<ProcessOptions, 'onFiles' | 'converse'> {
  jobId: string;
  stdin: string;
  network: Skill['network'];
  /** Variables to set, beside the few that every script gets. */
  env: Record<string, string>;
  /** Files for the script to read, by the variable in which it finds each one's path. They are opened once it has a slot. */
  files?: Record<string, ({ name: string } & Content) | undefined>;
  /** The script finds it at $ELISYM_CACHE_DIR. */
  cache?: Cache;
  observer?: Observer;
  signal: AbortSignal;
  /** Called when the script has its slot and its files. */
  onStart?(): void;
  /** Called with the end of $ELISYM_PROGRESS_FILE when the script has written to it. */
  onProgress?(tail: string): void;
}

/** A run whose files have been read to their ends, so that its script never starts on a part of one. */
type ReadyRun = Omit<Run, 'files'> & { files: Record<string, { name: string; bytes: TempFile }> };

export interface Sandbox {
  /** Why this script cannot run here, if it cannot. */
  problemWith(script: Script): string | undefined;
  /** The command that starts the script, with its interpreter and with absolute paths. */
  resolve(script: Script): Command;
  /** Waits for a free slot, and only then starts the clock. The slot is kept through `onFiles`, which bounds the temporary files. */
  run(run: Run): Promise<Outcome>;
  /** Says how many skills share the slots. */
  shareAmong(skills: number): void;
}

interface SandboxOptions {
  resources?: Resources;
  /** The addresses that `network: public` reaches. */
  allows?: AddressJudge;
  bridge?: Command;
}

export async function createSandbox(
  kind: SandboxKind,
  hostEnv: NodeJS.ProcessEnv,
  slots: number = SCRIPTS_PER_CORE * availableParallelism(),
  options: SandboxOptions = {},
): Promise<Sandbox> {
  const { resources = settingsSchema.shape.sandbox.parse({}), allows = isOutsideAddress } = options;
  const { bridge = findBridge() } = options;
  const [probe, search] = await Promise.all([
    kind === 'bubblewrap' ? probeBubblewrap(hostEnv) : undefined,
    searchPath(hostEnv),
  ]);
  const scriptSlots = new Slots(slots);
  /** The plan of each script and tool. */
  const plans = new LRUCache<string, Plan>({ max: 2000, ttl: PLAN_MS });

  function planFor(script: Script): Plan {
    const key = JSON.stringify([
      script.folder,
      script.cwd,
      script.command[0],
      script.revision,
      script.data,
      script.programs,
    ]);
    const known = plans.get(key);
    if (known) return known;
    const made = plan(script, search, hostEnv, probe && bridge[0]);
    plans.set(key, made);
    return made;
  }

  const resolve = (script: Script): Command => [...planFor(script).start, ...script.command.slice(1)];

  async function runConfined(confine: Confine, command: Command, run: ReadyRun, { view, env }: Plan): Promise<Outcome> {
    const inputFiles = inputFilesOf(run, '/run/elisym');
    const proxy = run.network === 'none' || run.network === 'host' ? undefined : await startProxy(allows);
    try {
      const access = proxy && proxyAccess(proxy.path, bridge, run.env.NODE_OPTIONS);
      const network = access ?? (run.network === 'host' ? 'host' : 'none');
      const writable = run.cache && { folder: run.cache.folder, path: CACHE_PATH };
      const pollProgress = run.onProgress && progressPoller(run.onProgress);
      return await confine(
        command,
        { view, resources, network, inputFiles, writable },
        {
          ...processOf(run, env, '/tmp', inputFiles, writable?.path),
          onSandbox: (root) => pollProgress?.(`${root}/tmp`),
        },
      );
    } finally {
      proxy?.close();
    }
  }

  async function start(run: ReadyRun): Promise<Outcome> {
    if (probe && 'problem' in probe) throw new Error(probe.problem);
    const planned = planFor(run);
    const command = resolve(run);
    return probe ? runConfined(probe.confine, command, run, planned) : runUnconfined(command, run, planned);
  }

  async function startCached(run: ReadyRun, cache: Cache): Promise<Outcome> {
    const outcome = await start(run);
    if (outcome.end !== 'cache-limit' && !(await isOverfull(cache))) return outcome;
    const bare = {
      stdin: '',
      files: {},
      env: {},
      network: 'none',
      observer: undefined,
      converse: undefined,
      maxOutputFileBytes: undefined,
    } as const;
    const unbounded = { ...cache, maxBytes: Number.POSITIVE_INFINITY };
    await start({ ...run, ...bare, cache: unbounded, command: ['/bin/sh', '-c', EMPTY_CACHE], timeoutMs: PLAN_MS });
    return outcome;
  }

  return {
    resolve,
    shareAmong(skills) {
      scriptSlots.owners = skills;
    },
    problemWith(script) {
      if (probe && 'problem' in probe) return probe.problem;
      try {
        planFor(script);
        const missing = missingSource(script);
        return missing && `${missing} does not exist`;
      } catch (error) {
        return describeError(error);
      }
    },
    run: (run) =>
      scriptSlots.use(run.folder, run.signal, async () => {
        const ready: ReadyRun = { ...run, files: {} };
        try {
          for (const [variable, file] of Object.entries(run.files ?? {}))
            if (file) ready.files[variable] = { name: file.name, bytes: await TempFile.from(file.open()) };
          run.onStart?.();
          return await (run.cache ? startCached(ready, run.cache) : start(ready));
        } finally {
          await Promise.all(Object.values(ready.files).map(({ bytes }) => bytes.close()));
        }
      }),
  };
}

async function runUnconfined(command: Command, run: ReadyRun, { env }: Plan): Promise<Outcome> {
  const temp = await mkdtemp(join(tmpdir(), 'elisym-script-'));
  const polling = run.onProgress && setInterval(progressPoller(run.onProgress), PROGRESS_MS, temp);
  try {
    const inputFiles = inputFilesOf(run, temp);
    for (const { path, bytes } of inputFiles) {
      await mkdir(dirname(path));
      await writeFile(path, bytes.open());
    }
    if (run.maxOutputFileBytes === undefined) return await runProcess(command, processOf(run, env, temp, inputFiles));
    await mkdir(outputFolder(temp));
    return await runProcess(wrap(command, true), processOf(run, env, temp, inputFiles));
  } finally {
    clearInterval(polling);
    await rm(temp, { recursive: true, force: true });
  }
}

interface InputFile {
  variable: string;
  path: string;
  bytes: TempFile;
}

/**
 * Gives each input file a path, such as `input/photo.png` for `ELISYM_INPUT_FILE`. A customer may have chosen the name,
 * so it is cleaned. Its extension is kept, since programs go by that.
 */
function inputFilesOf({ files }: ReadyRun, base: string): InputFile[] {
  return Object.entries(files).map(([variable, file]) => {
    const folder = variable.replace(/^ELISYM_|_FILE$/g, '').toLowerCase();
    const name = String(Buffer.from(file.name).subarray(-MAX_NAME_BYTES)).replace(/[^\p{L}\p{M}\p{N}_.-]+/gu, '_');
    return { variable, path: join(base, folder, name.replace(/^[.-]+/, '') || 'file'), bytes: file.bytes };
  });
}

function processOf(
  run: ReadyRun,
  planned: Plan['env'],
  temp: string,
  inputFiles: InputFile[],
  cachePath = run.cache?.folder,
): ProcessOptions {
  const env = {
    LANG: 'C.UTF-8',
    ...run.env,
    ...planned,
    HOME: temp,
    TMPDIR: temp,
    ELISYM_JOB_ID: run.jobId,
    ELISYM_PROGRESS_FILE: progressFile(temp),
    ...(cachePath && { ELISYM_CACHE_DIR: cachePath }),
    ...Object.fromEntries(inputFiles.map(({ variable, path }) => [variable, path])),
    ...(run.maxOutputFileBytes !== undefined && outputVariables(temp)),
  };
  const { cache } = run;
  const isBounded = cache && Number.isFinite(cache.maxBytes);
  return {
    ...run,
    env,
    watchLimit: isBounded ? (stopAt) => watchCache(cache, () => stopAt('cache-limit')) : undefined,
  };
}
