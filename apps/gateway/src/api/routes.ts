import { Hono } from 'hono';
import type { GatewayParts } from '../dependencies.ts';
import { answer } from '../jobs/answer.ts';
import type { Catalogue } from '../jobs/catalogue.ts';
import { networkOf } from '../jobs/client-network.ts';
import { placeOrder } from '../jobs/place-order.ts';
import { readRequest } from '../jobs/read-request.ts';
import { refuse, UNKNOWN_SKILL } from '../jobs/refuse.ts';
import { requestLimits } from '../jobs/request.ts';

/** The shop for programs: an order, answered with its job's JSON. */
export function apiRoutes(parts: GatewayParts, catalogue: Catalogue): Hono {
  return new Hono().post('/orders/:name', async (context) => {
    const skill = catalogue.find(context.req.param('name'));
    if (!skill) return refuse(context, UNKNOWN_SKILL);
    const request = (await readRequest(context, requestLimits(parts.agent.settings, skill))) ?? { input: { text: '' } };
    if ('reason' in request) return refuse(context, request);
    const placed = await placeOrder(parts, catalogue, { door: 'shop', skill, request, network: networkOf(context) });
    return 'reason' in placed ? refuse(context, placed) : answer(context, placed, parts, 201);
  });
}
