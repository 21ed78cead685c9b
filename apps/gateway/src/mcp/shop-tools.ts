import { pause } from '@elisym-fleet/shared/async';
import { type BuyersJob, findJobBySecret } from '@elisym-fleet/shared/ledger';
import { isFree } from '@elisym-fleet/shared/orders';
import { dTag } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { chainId } from '@elisym-fleet/shared/solana';
import { type CallToolResult, ErrorCode, McpError, type Tool } from '@modelcontextprotocol/sdk/types.js';
import type { Context } from 'hono';
import type { GatewayParts } from '../dependencies.ts';
import { handOver, jobPath, x402Receipt } from '../jobs/answer.ts';
import type { Catalogue } from '../jobs/catalogue.ts';
import { networkOf } from '../jobs/client-network.ts';
import { describeJob } from '../jobs/job-json.ts';
import { placeOrder } from '../jobs/place-order.ts';
import { publicUrl } from '../jobs/public-url.ts';
import { UNKNOWN_SKILL } from '../jobs/refuse.ts';
import { jobWaiter, type WaitWhile } from '../jobs/wait.ts';
import type { X402Seller } from '../x402/sell.ts';
import type { SkillCall, ToolCall } from './read-message.ts';
import { errorResult, jobResult, offerResult, refusalResult, withReceipt } from './results.ts';
import { GET_JOB, toolName, toolOf } from './tools.ts';

const RETRY_MS = 1000;

/** The shop's skills as tools, and `get_job`. */
export class ShopTools {
  readonly #waitWhile: WaitWhile;

  constructor(
    private readonly parts: GatewayParts,
    private readonly catalogue: Catalogue,
    private readonly seller: X402Seller | undefined,
  ) {
    this.#waitWhile = jobWaiter(parts.ledger);
  }

  /** Clients keep the list, so it waits for the skills that are about to open. */
  async list(): Promise<Tool[]> {
    const { skills } = this.catalogue;
    const closures = await Promise.all(skills.map((skill) => this.catalogue.whyClosed(skill)));
    return [...skills.filter((_, index) => !closures[index]).map((skill) => this.#toolOf(skill)), GET_JOB];
  }

  /** It waits for a job's end until `waiting` aborts. */
  async call(context: Context, call: ToolCall, waiting: AbortSignal): Promise<CallToolResult> {
    if ('reason' in call) return refusalResult(call);
    if ('secret' in call) {
      const found = call.secret && (await findJobBySecret(this.parts.ledger.db, call.secret));
      return found
        ? this.#follow(context, found, waiting)
        : errorResult("There is no such job; give a job's whole url");
    }
    const { seller } = this;
    const { skill, payment } = call;
    if (seller && payment && (!skill || this.#takesX402(skill))) return this.#sell(context, seller, call, waiting);
    if (!skill) throw new McpError(ErrorCode.InvalidParams, UNKNOWN_SKILL.text);
    if (payment) return errorResult('This tool is not sold by x402; call it with no payment');
    if (seller && !call.wantsLink && this.#takesX402(skill) && !(await seller.catalogue.whyClosed(skill)))
      return this.#sell(context, seller, call, waiting);

    const request = call.request ?? { input: { text: '' } };
    const order = { door: 'mcp', skill, request, network: networkOf(context) } as const;
    const placed = await placeOrder(this.parts, this.catalogue, order);
    if ('reason' in placed) return refusalResult(placed);
    // Nobody can pay an invoice before the assistant has handed its address over.
    return this.#follow(context, placed, isFree(placed.job) ? waiting : AbortSignal.abort());
  }

  #takesX402(skill: Skill): boolean {
    return this.seller?.catalogue.skills.some(({ name }) => name === skill.name) ?? false;
  }

  #toolOf(skill: Skill): Tool {
    return toolOf(skill, this.parts.agent.settings, this.#takesX402(skill));
  }

  async #sell(context: Context, seller: X402Seller, call: SkillCall, waiting: AbortSignal): Promise<CallToolResult> {
    const { skill, request, payment } = call;
    const outcome = await seller.sell({
      door: 'mcp',
      name: skill ? dTag(skill.name) : call.name,
      request,
      payment,
      network: networkOf(context),
      urlOf: (sold) => `mcp://tool/${toolName(sold)}`,
      waiting,
    });
    if ('refusal' in outcome) return refusalResult(outcome.refusal);
    if ('bought' in outcome) return this.#follow(context, outcome.bought, AbortSignal.abort());
    const { offer, fault } = outcome;
    const network = chainId(this.parts.agent.network);
    return withReceipt(
      offer ? offerResult(offer.required, this.#toolOf(offer.skill)) : errorResult(UNKNOWN_SKILL.text),
      fault ? { success: false, transaction: '', network, errorReason: fault } : undefined,
    );
  }

  /** The job once it has ended, or as it is when `waiting` aborts. */
  async #follow(context: Context, first: BuyersJob, waiting: AbortSignal): Promise<CallToolResult> {
    const { agent, ledger } = this.parts;
    const url = publicUrl(context, jobPath(first));
    for (let found = first; ; ) {
      const { json, status } = describeJob(found, url, agent);
      const goesOn = status === 202 || json.pay !== undefined || (status === 402 && found.x402?.isPending === true);
      if (!goesOn || waiting.aborted) {
        const shown = await handOver(context, found, this.parts);
        const result = jobResult(describeJob(shown, url, agent).json, goesOn, agent.network);
        return withReceipt(result, x402Receipt(shown, agent.network));
      }
      await this.#waitWhile(found.job.id, found.job.status, waiting);
      // While the ledger is out of reach, the assistant still learns where to ask again.
      const latest = await findJobBySecret(ledger.db, first.secret).catch(() => undefined);
      if (latest) found = latest;
      else await pause(RETRY_MS, waiting);
    }
  }
}
