import type { Agent } from '@elisym-fleet/shared/config';
import { card, dTag } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { Hono } from 'hono';
import type { Catalogue } from '../jobs/catalogue.ts';
import { publicUrl, skillPath } from '../jobs/public-url.ts';
import { ERROR_SCHEMA, JOB_SCHEMA } from './job-schema.ts';
import { describeSkill, requestSchemaOf } from './request-schema.ts';

/** What one port sells at `/orders`, and at `/skills`. */
interface OnSale {
  byOrder?: Catalogue | undefined;
  byX402?: Catalogue | undefined;
}

const answer = (description: string, schema: 'Job' | 'Error'): object => ({
  description,
  content: { 'application/json': { schema: { $ref: `#/components/schemas/${schema}` } } },
});

const REFUSALS = {
  400: answer('The skill cannot take this request. Nothing is paid.', 'Error'),
  413: answer('The request is too large.', 'Error'),
  429: answer('Too many requests. Try again later.', 'Error'),
  503: answer('The skill is closed at the moment.', 'Error'),
};
const OUTCOMES = {
  200: answer('The job is done.', 'Job'),
  202: answer('The job is paid and at work. Ask again at its `url`.', 'Job'),
  410: answer('The result is no longer kept.', 'Job'),
  422: answer('The skill declined the input.', 'Job'),
  500: answer('The job failed.', 'Job'),
};
const NOT_FOUND = { 404: answer('There is no such job or file.', 'Error') };
const SECRET = { name: 'secret', in: 'path', required: true, schema: { type: 'string', pattern: '^[0-9a-f]{64}$' } };

const JOB_PATHS = {
  '/jobs/{secret}': {
    get: {
      operationId: 'get_job',
      summary: 'Read a job',
      parameters: [SECRET],
      responses: { ...OUTCOMES, 402: answer('The job is not paid.', 'Job'), ...NOT_FOUND },
    },
  },
  '/jobs/{secret}/files/{index}': {
    get: {
      operationId: 'get_file',
      summary: "Download a file of a job's result",
      parameters: [SECRET, { name: 'index', in: 'path', required: true, schema: { type: 'integer', minimum: 0 } }],
      responses: { 200: { description: 'The file.', content: { 'application/octet-stream': {} } }, ...NOT_FOUND },
    },
  },
};

/** What both ways to buy a skill have in common. */
function purchaseOf(skill: Skill, agent: Agent): object {
  const content = {
    'application/json': { schema: requestSchemaOf(skill, agent.settings, 'json') },
    'multipart/form-data': { schema: requestSchemaOf(skill, agent.settings, 'form') },
  };
  return {
    tags: [skill.name],
    description: describeSkill(skill),
    requestBody: { content },
    // What the skill's Nostr card says, from which `hire` works out the price.
    'x-elisym-card': JSON.parse(card(skill, agent).content),
  };
}

/** The OpenAPI description of a port whose address is `url`. */
function describeApi(agent: Agent, url: string, { byOrder, byX402 }: OnSale): object {
  const { name, description } = agent.settings;
  const orders = (byOrder?.skills ?? []).map((skill) => {
    const post = {
      operationId: `order_${dTag(skill.name)}`,
      summary: `Order ${skill.name}`,
      ...purchaseOf(skill, agent),
      responses: { 201: answer('The job. Unless it is free, pay the link in `pay.url`.', 'Job'), ...REFUSALS },
    };
    return [skillPath('orders', skill), { post }];
  });
  const sales = (byX402?.skills ?? []).map((skill) => {
    const post = {
      operationId: `buy_${dTag(skill.name)}`,
      summary: `Buy ${skill.name} by x402`,
      ...purchaseOf(skill, agent),
      parameters: [
        {
          name: 'PAYMENT-SIGNATURE',
          in: 'header',
          description: 'The payment, in x402 version 2.',
          schema: { type: 'string' },
        },
      ],
      responses: {
        ...OUTCOMES,
        ...REFUSALS,
        402: {
          description: 'Pay the offer, and send the same request again.',
          headers: { 'PAYMENT-REQUIRED': { description: 'The offer.', schema: { type: 'string' } } },
          content: { 'application/json': { schema: { type: 'object' } } },
        },
        403: answer('The wallet is blocked.', 'Error'),
        409: answer('The payment-identifier belongs to another request.', 'Error'),
      },
    };
    return [skillPath('skills', skill), { post }];
  });
  return {
    openapi: '3.1.0',
    info: { title: name, description: `${description}\n\nPaid on Solana ${agent.network}.`.trim(), version: '1' },
    servers: [{ url }],
    security: [],
    paths: { ...Object.fromEntries([...orders, ...sales]), ...JOB_PATHS },
    components: { schemas: { Job: JOB_SCHEMA, Error: ERROR_SCHEMA } },
  };
}

export function openApiRoutes(agent: Agent, onSale: OnSale): Hono {
  return new Hono().get('/openapi.json', (context) => context.json(describeApi(agent, publicUrl(context, ''), onSale)));
}
