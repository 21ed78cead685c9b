import { startBlossom } from '@elisym-fleet/localnet';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { contentOf } from '../files/index.ts';
import { generateNostrSecret, Identity } from '../protocol/index.ts';
import { Blossom, BlossomDown } from './index.ts';

vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'] });
afterAll(() => vi.useRealTimers());

const file = { name: 'a', mime: 'a/b', ...contentOf(Buffer.alloc(25 * 2 ** 20)) };

async function upload(onPiece) {
  const server = Object.assign(await startBlossom(), { onPiece });
  onTestFinished(() => server.stop());
  return new Blossom(server.url).attach(file, new Identity(generateNostrSecret()), new AbortController().signal);
}

test('25 MiB arrive over a link of 3 Mbit/s, which takes more than a minute', async () => {
  expect(await upload((bytes) => vi.advanceTimersByTimeAsync(bytes / 375))).toMatchObject({ size: file.size });
});

test('a server that stops reading is given up long before the whole transfer would be', async () => {
  const began = Date.now();
  let over = false;
  async function stall() {
    while (!over) await vi.advanceTimersByTimeAsync(100);
  }
  await expect(upload(stall).finally(() => (over = true))).rejects.toThrow(BlossomDown);
  expect(Date.now() - began).toBeLessThan(120_000);
});
