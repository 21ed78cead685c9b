import { createServer } from 'node:http';
import { type ListenAddress, listen } from '@elisym-fleet/shared/listen';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import { counters } from '@elisym-fleet/shared/metrics';
import { gaugesOf } from './gauges.ts';
import { reasonsNotReady } from './readiness.ts';
import type { Vitals } from './vitals.ts';

interface MonitorResponse {
  status: number;
  body: string;
  type?: string;
}

/** What the process tells its monitor as it starts. */
export interface Monitor {
  waitingFor(what: string | undefined): void;
  started(readVitals: () => Promise<Vitals>): void;
}

const json = (status: number, value: object): MonitorResponse => ({
  status,
  body: `${JSON.stringify(value)}\n`,
  type: 'application/json',
});

/** Serves /healthz, /readyz and /metrics for as long as the process lives, and never keeps it alive. */
export async function openMonitor(address: ListenAddress, stopping: AbortSignal, log: Logger): Promise<Monitor> {
  let awaited: string | undefined;
  let readVitals: (() => Promise<Vitals>) | undefined;

  function reasonsOf(vitals: Vitals | undefined): string[] {
    if (stopping.aborted) return ['draining'];
    if (vitals) return reasonsNotReady(vitals);
    return [awaited ? `starting: waiting for ${awaited}` : 'starting'];
  }

  async function answer(method: string | undefined, path: string | undefined): Promise<MonitorResponse> {
    if (method !== 'GET' && method !== 'HEAD') return { status: 405, body: 'use GET\n' };
    if (path === '/healthz') return json(200, { alive: true });
    if (path !== '/readyz' && path !== '/metrics') return { status: 404, body: 'try /healthz, /readyz or /metrics\n' };
    const vitals = await readVitals?.();
    const reasons = reasonsOf(vitals);
    const ready = reasons.length === 0;
    if (path === '/readyz') return json(ready ? 200 : 503, { ready, reasons });
    const parts = await Promise.all([counters.metrics(), gaugesOf(ready, vitals).metrics()]);
    return { status: 200, body: parts.join('\n'), type: counters.contentType };
  }

  const server = createServer(async (request, response) => {
    const { status, body, type } = await answer(request.method, request.url?.split('?')[0]).catch(
      (error): MonitorResponse => {
        log.warn(`could not answer a probe: ${describeError(error)}`);
        return { status: 500, body: 'see the log\n' };
      },
    );
    const headers = { 'content-type': type ?? 'text/plain', 'cache-control': 'no-store', allow: 'GET, HEAD' };
    response.writeHead(status, headers).end(body);
  });
  server.on('connection', (socket) => socket.unref());
  log.info(`metrics at ${await listen(server, address)}/metrics`);
  server.on('error', (error) => log.warn(`the metrics port: ${describeError(error)}`)).unref();
  return {
    waitingFor(what) {
      awaited = what;
    },
    started(reader) {
      readVitals = reader;
    },
  };
}
