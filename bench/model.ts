import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseJson } from '@elisym-fleet/shared/protocol';
import { z } from 'zod';
import { close, LOOPBACK, listen } from '../packages/localnet/src/listen.ts';

export const MODEL = 'echo';

const question = z.object({ messages: z.array(z.object({ content: z.string() })) });

export interface EchoModel {
  url: string;
  stop(): Promise<void>;
}

/** As much of Anthropic's API as a job needs. It answers after `delayMs`, and keeps no journal. */
export async function startModel(delayMs: number, reply = (input: string): string => input): Promise<EchoModel> {
  async function answer(body: string): Promise<object> {
    const input = parseJson(body, question)?.messages[0]?.content;
    if (input === undefined) return { data: [{ id: MODEL }], has_more: false };
    if (delayMs > 0) await sleep(delayMs);
    const usage = { input_tokens: 50, output_tokens: 50 };
    return { type: 'message', content: [{ type: 'text', text: reply(input) }], stop_reason: 'end_turn', usage };
  }
  const server = createServer((request, response) => {
    text(request)
      .then(answer)
      .then((body) => response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(body)))
      .catch(() => response.destroy());
  });
  return { url: `http://${LOOPBACK}:${await listen(server, LOOPBACK, 0)}`, stop: () => close(server) };
}
