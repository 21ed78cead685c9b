import { countRefusal } from '@elisym-fleet/shared/metrics';
import type { Refusal } from '@elisym-fleet/shared/orders';
import { type Network, symbolOf } from '@elisym-fleet/shared/protocol';
import type { CallToolResult, Tool } from '@modelcontextprotocol/sdk/types.js';
import type { PaymentRequired, SettleResponse } from '@x402/core/types';
import type { JobJson } from '../jobs/job-json.ts';

/* How the outcome of a call is worded for an assistant: as JSON first, and then what to do next. */

const text = (words: string): { type: 'text'; text: string } => ({ type: 'text', text: words });

export const errorResult = (words: string): CallToolResult => ({ isError: true, content: [text(words)] });

export function refusalResult(refusal: Refusal): CallToolResult {
  countRefusal(refusal.reason);
  return errorResult(refusal.text);
}

export function withReceipt(result: CallToolResult, receipt: SettleResponse | undefined): CallToolResult {
  return receipt ? { ...result, _meta: { 'x402/payment-response': receipt } } : result;
}

/** Describes the tool to x402's catalogues, in place of the HTTP request that an offer describes otherwise. */
function bazaarOf({ name, inputSchema }: Tool): object {
  const properties = { type: { const: 'mcp' }, toolName: { type: 'string' }, inputSchema: { type: 'object' } };
  return {
    info: { input: { type: 'mcp', toolName: name, inputSchema } },
    schema: {
      $schema: 'https://json-schema.org/draft/2020-12/schema',
      type: 'object',
      properties: { input: { type: 'object', properties, required: Object.keys(properties) } },
      required: ['input'],
    },
  };
}

export function offerResult(required: PaymentRequired, tool: Tool): CallToolResult {
  const offer = { ...required, extensions: { ...required.extensions, bazaar: bazaarOf(tool) } };
  const advice =
    'This tool must be paid for. If you have no x402 wallet, call it again with the same arguments and with pay: "link". You then get an address that your user opens to pay.';
  return { isError: true, structuredContent: offer, content: [text(JSON.stringify(offer)), text(advice)] };
}

function adviceOn({ url, pay, result, files }: JobJson, goesOn: boolean, network: Network): string {
  const wait = `call get_job with the url ${url} to wait for the result. Calling this skill again would order another job.`;
  if (pay) {
    const price = `${pay.amount} ${symbolOf(pay.asset)} on Solana ${network}`;
    return `Ask your user to open ${url} and pay ${price} there before ${pay.expires_at}. Then ${wait}`;
  }
  if (goesOn) return `The job has not ended yet, so ${wait}`;
  if (result === undefined) return `There is no result, and "error" says why. Your user can see the job at ${url}`;
  return `The job is done. Your user can see it${files ? ' and download its files' : ''} at ${url}`;
}

/** `goesOn`: the job may still be paid, or is at work. */
export function jobResult(job: JobJson, goesOn: boolean, network: Network): CallToolResult {
  return {
    isError: job.error !== undefined,
    structuredContent: { ...job },
    content: [text(JSON.stringify(job)), text(adviceOn(job, goesOn, network))],
  };
}
