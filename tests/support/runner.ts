import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { settingsSchema } from '@elisym-fleet/shared/config';
import { createRunner } from '@elisym-fleet/worker';
import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { inMemory, streamed } from './files.ts';

export const KEY = 'sk-secret-key';

export const echo = {
  name: 'echo',
  description: 'Echoes',
  command: ['sh', '-c', 'printf "%s|" "$@"; cat', 'sh'],
  parameters: [
    { name: 'lang', description: 'l', required: false, positional: false },
    { name: 'word', description: 'w', required: true, positional: true },
  ],
};

export function skillOf(work, fields = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'runner-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return { name: 's', folder, takesInput: true, scriptTimeoutMs: 20_000, network: 'none', env: [], work, ...fields };
}

export const modelSkill = (work = {}, fields = {}) =>
  skillOf({ mode: 'llm', prompt: 'Be brief', tools: [echo], maxToolRounds: 2, ...work }, fields);

export function scriptSkill(source, fields = {}, mode = 'dynamic-script') {
  const skill = skillOf({ mode, args: ['arg'] }, { takesInput: mode === 'dynamic-script', ...fields });
  skill.work.script = join(skill.folder, 'run.sh');
  writeFileSync(skill.work.script, source);
  return skill;
}

/** A real runner for these skills, and all that it tells. */
export async function openRunner(skills, { modelKeys = {}, env = {}, rereadKey, ...settings } = {}) {
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const told = { logs: [], toolsRun: [], tokens: [], changes: [] };
  const runner = await createRunner({
    settings: settingsSchema.parse({ name: 'a', ...settings }),
    skills,
    modelKeys,
    rereadKey,
    env: { PATH: '/usr/local/bin:/usr/bin:/bin', ...env },
    sandbox: skills[0].work.mode === 'llm' ? 'none' : 'bubblewrap',
    log: pino({}, { write: (line) => told.logs.push(JSON.parse(line).msg) }),
    watch: { signal: stop.signal, onChange: () => told.changes.push(runner.closedBecause(skills[0])) },
  });
  const hooks = { onToolCall: (name) => told.toolsRun.push(name), onTokens: (used) => told.tokens.push(used) };
  async function run({ skill = skills[0], input = { text: 'hello' }, file, signal = stop.signal } = {}) {
    const left = {};
    const onFiles = async (files) => void Object.assign(left, { files: await inMemory(files) });
    const job = { id: 'j', input, file: file && streamed(file) };
    return { ...(await runner.run(skill, job, { signal, onFiles, ...hooks })), ...left };
  }
  const failure = (options) => run(options).catch((thrown) => thrown);
  return { runner, skill: skills[0], run, failure, closedBecause: () => runner.closedBecause(skills[0]), ...told };
}

const message = ({ text, calls = [], cutOff, refused, usage }) => ({
  content: [
    { type: 'text', text: text ?? '' },
    ...calls.map(([name, input], index) => ({ type: 'tool_use', id: `c${index}`, name, input })),
  ],
  stop_reason: (cutOff && 'max_tokens') || (refused && 'refusal') || 'end_turn',
  usage: usage ?? { input_tokens: 5, output_tokens: 2 },
});

function completion({ text = null, calls = [], cutOff, refused, usage }) {
  const tool_calls = calls.map(([name, args], index) => ({
    id: `c${index}`,
    type: 'function',
    function: { name, arguments: typeof args === 'string' ? args : JSON.stringify(args) },
  }));
  const finish_reason = (cutOff && 'length') || (refused && 'content_filter') || 'stop';
  return {
    choices: [{ message: { content: text, tool_calls }, finish_reason }],
    usage: usage ?? { prompt_tokens: 5, completion_tokens: 2 },
  };
}

/** Speaks both APIs. Gives `replies` in turn and repeats the last, or asks a function. */
export async function modelServer(replies, listed = [{ id: 'small' }, { id: 'large' }]) {
  const requests = [];
  const headersSeen = [];
  const server = createServer(async (request, response) => {
    const send = (status, body, headers) =>
      response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(body));
    if (request.method === 'GET') return send(200, { data: listed });
    requests.push(JSON.parse(await text(request)));
    headersSeen.push(request.headers);
    const reply = Array.isArray(replies)
      ? (replies[requests.length - 1] ?? replies.at(-1))
      : replies(requests.at(-1), request.headers);
    if (reply.drop) request.socket.destroy();
    if (reply.drop || reply.hang) return;
    if (reply.status) return send(reply.status, reply.body ?? { error: { message: reply.message } }, reply.headers);
    send(200, request.url.endsWith('/messages') ? message(reply) : completion(reply));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const results = () =>
    requests.at(-1).messages.flatMap(({ role, content }) => {
      if (role === 'tool') return [content];
      return role === 'user' && Array.isArray(content) ? content.map((block) => block.content) : [];
    });
  const keysSeen = () => headersSeen.map((headers) => headers['x-api-key'] ?? headers.authorization?.slice(7));
  return { url: `http://127.0.0.1:${server.address().port}`, requests, results, keysSeen, headersSeen };
}

/** Replies for an API that answers every probe, and gives jobs this reply. */
export const onlyForJobs = (reply) => (request) =>
  JSON.stringify(request).includes('"ping"') ? { text: 'OK' } : reply;

/** A runner with one model skill, whose model gives these replies. */
export async function scripted(provider, replies, { skill = modelSkill(), model = 'm-1' } = {}) {
  const server = await modelServer(replies);
  const llm = { provider, model, max_tokens: 100, base_url: server.url };
  return { ...server, ...(await openRunner([skill], { llm, modelKeys: { [provider]: KEY } })) };
}
