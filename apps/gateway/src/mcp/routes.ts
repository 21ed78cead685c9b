import { childController } from '@elisym-fleet/shared/async';
import { describeError } from '@elisym-fleet/shared/log';
import { ERROR_TEXT } from '@elisym-fleet/shared/protocol';
import { Server } from '@modelcontextprotocol/sdk/server/index.js';
import { WebStandardStreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/webStandardStreamableHttp.js';
import { CallToolRequestSchema, ErrorCode, ListToolsRequestSchema, McpError } from '@modelcontextprotocol/sdk/types.js';
import { AjvJsonSchemaValidator } from '@modelcontextprotocol/sdk/validation/ajv';
import { Hono } from 'hono';
import type { GatewayParts } from '../dependencies.ts';
import type { Catalogue } from '../jobs/catalogue.ts';
import { refusalStatus } from '../jobs/refuse.ts';
import type { X402Seller } from '../x402/sell.ts';
import { readMessage } from './read-message.ts';
import { ShopTools } from './shop-tools.ts';

/** How long a call waits for a job. The stock client gives up after 60 s, as do nginx and Amazon's balancer. */
const WAIT_MS = 50_000;

const HOW_TO_BUY =
  "Each tool but get_job orders one job, at the price in its description. If a tool's answer has an address to pay at, give it to your user, and then call get_job.";

const rpcError = (message: string): object => ({
  jsonrpc: '2.0',
  id: null,
  error: { code: ErrorCode.InvalidRequest, message },
});

/** The shop for assistants. There are no sessions, so each request gets a server of its own and any gateway answers it. */
export function mcpRoutes(parts: GatewayParts, catalogue: Catalogue, seller: X402Seller | undefined): Hono {
  const { agent, signal, log } = parts;
  const { settings } = agent;
  const tools = new ShopTools(parts, catalogue, seller);
  const options = {
    capabilities: { tools: {} },
    instructions: `${settings.description}\n\n${HOW_TO_BUY}`.trim(),
    // Otherwise each server would make its own.
    jsonSchemaValidator: new AjvJsonSchemaValidator(),
  };

  /** The SDK sends an error's message to the client, and ours may name the database. */
  function hide(error: unknown): never {
    if (error instanceof McpError) throw error;
    log.warn(`a request over MCP failed: ${describeError(error)}`);
    throw new McpError(ErrorCode.InternalError, `${ERROR_TEXT.unavailable}; send the same request again`);
  }

  const app = new Hono();
  app.post('/mcp', async (context) => {
    const read = await readMessage(context, catalogue.skills, settings);
    if ('reason' in read) return context.json(rpcError(read.text), refusalStatus(read));
    const { message, call } = read;
    const timeUp = childController(signal, WAIT_MS);
    const waiting = AbortSignal.any([timeUp.signal, context.req.raw.signal]);
    const server = new Server({ name: settings.name, version: '1' }, options);
    server.setRequestHandler(ListToolsRequestSchema, async () => ({ tools: await tools.list().catch(hide) }));
    if (call) server.setRequestHandler(CallToolRequestSchema, () => tools.call(context, call, waiting).catch(hide));
    const transport = new WebStandardStreamableHTTPServerTransport({ enableJsonResponse: true });
    try {
      await server.connect(transport);
      const response = await transport.handleRequest(context.req.raw, { parsedBody: message });
      // This adds the headers that every answer of the gateway has.
      return context.newResponse(response.body, response);
    } finally {
      timeUp.abort();
      await server.close();
    }
  });
  // This tells a client that there is no stream to listen to, and no session to end.
  app.all('/mcp', (context) => context.json(rpcError('This address takes only POST'), 405, { Allow: 'POST' }));
  return app;
}
