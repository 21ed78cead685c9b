import { describeError } from '@elisym-fleet/shared/log';
import { parseJson } from '@elisym-fleet/shared/protocol';
import { RpcError } from '@elisym-fleet/shared/solana';
import { stringify } from 'lossless-json';
import { z } from 'zod';

export const INVALID_PARAMS = -32602;

export type RpcMethod = (params: unknown[]) => unknown;

/** A method that checks its parameters. */
export function method<T>(schema: z.ZodType<T>, run: (params: T) => unknown): RpcMethod {
  return (params) => {
    const parsed = schema.safeParse(params);
    if (parsed.success) return run(parsed.data);
    const faults = parsed.error.issues.slice(0, 3).map(({ path, message }) => `${path.join('.')}: ${message}`);
    throw new RpcError(`Invalid params: ${faults.join('; ')}`, INVALID_PARAMS, undefined);
  };
}

/** Writes a bigint as a JSON number with all its digits, as a node writes a u64. */
export function toJson(value: unknown): string {
  return stringify(value) ?? 'null';
}

const request = z.object({
  id: z.union([z.string(), z.number()]).nullish(),
  method: z.string(),
  params: z.array(z.unknown()).nullish(),
});

function failure(id: unknown, code: number, message: string, data?: unknown): object {
  return { jsonrpc: '2.0', id, error: { code, message, data } };
}

const RANGE_LIMITED = -32615;
const blockRange = request.extend({ method: z.literal('getBlocks'), params: z.tuple([z.int(), z.int()], z.unknown()) });

/** A host's answer to a `getBlocks` over more than `maxSlots`. Undefined for any other request. */
export function refuseWideRange(body: string, maxSlots: number): string | undefined {
  const call = Number.isFinite(maxSlots) ? parseJson(body, blockRange) : undefined;
  if (!call || call.params[1] - call.params[0] < maxSlots) return undefined;
  return toJson(failure(call.id, RANGE_LIMITED, `getBlocks is limited to a ${maxSlots} range`));
}

/** The answer to a request or a batch. `onCall` hears of each call of a method that exists. */
export function respond(body: string, methods: Record<string, RpcMethod>, onCall: (name: string) => void): string {
  const answer = (written: unknown): object => {
    const call = request.safeParse(written).data;
    if (!call) return failure(null, -32600, 'Invalid request');
    const { id = null } = call;
    const run = Object.hasOwn(methods, call.method) ? methods[call.method] : undefined;
    if (!run) return failure(id, -32601, 'Method not found');
    onCall(call.method);
    try {
      return { jsonrpc: '2.0', id, result: run(call.params ?? []) };
    } catch (error) {
      if (error instanceof RpcError) return failure(id, error.code, error.message, error.data);
      return failure(id, -32603, describeError(error));
    }
  };
  let written: unknown;
  try {
    written = JSON.parse(body);
  } catch {
    return toJson(failure(null, -32700, 'Parse error'));
  }
  return toJson(Array.isArray(written) ? written.map(answer) : answer(written));
}
