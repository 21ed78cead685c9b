import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';

/** The stock MCP client, connected to a shop. */
export async function connectAssistant(shop: string, timeout?: number): Promise<Client> {
  const client = new Client({ name: 'assistant', version: '1' });
  await client.connect(new StreamableHTTPClientTransport(new URL(`${shop}/mcp`)), { timeout });
  return client;
}
