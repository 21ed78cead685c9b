import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';

/** Anthropic's API, as far as a skill without tools needs it. No two answers are alike, and it keeps no record. */
export async function startModel() {
  const server = createServer(async (request, response) => {
    const input = /job \d+/.exec(await text(request).catch(() => ''))?.[0] ?? 'hello';
    const content = [{ type: 'text', text: `${input}: ${randomUUID()}` }];
    const message = { type: 'message', role: 'assistant', content, stop_reason: 'end_turn' };
    response.setHeader('content-type', 'application/json');
    response.end(JSON.stringify({ ...message, usage: { input_tokens: 10, output_tokens: 10 } }));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    async stop() {
      server.closeAllConnections();
      server.close();
    },
  };
}
