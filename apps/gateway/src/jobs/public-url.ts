import type { Context } from 'hono';
import type { GatewayParts } from '../dependencies.ts';

/** The path under which a proxy serves the gateway, such as `/shop`. Empty at the root of a site. */
export function mountPath({ agent }: GatewayParts): string {
  const { public_url } = agent.settings.x402;
  return public_url ? new URL(public_url).pathname.replace(/\/+$/, '') : '';
}

/** The address at which buyers reach one of the gateway's paths. */
export function publicUrl(context: Context, parts: GatewayParts, path: string): string {
  return new URL(parts.agent.settings.x402.public_url ?? context.req.url).origin + mountPath(parts) + path;
}
