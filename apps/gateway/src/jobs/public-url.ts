import type { Settings } from '@elisym-fleet/shared/config';
import { dTag } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import type { Context } from 'hono';

/** From `[shop]` or `[x402]`. */
export type PortSettings = Pick<Settings['shop'], 'public_url' | 'trusted_proxies' | 'requests_per_minute'>;

declare module 'hono' {
  interface ContextVariableMap {
    /** Those of the port at which the request arrived. */
    port: PortSettings;
  }
}

/** The path under which a proxy serves a port, such as `/shop`. Empty at the root of a site. */
export function mountPath({ public_url }: PortSettings): string {
  return public_url ? new URL(public_url).pathname.replace(/\/+$/, '') : '';
}

/** One of the gateway's paths, as a link or a redirect must name it. */
export const publicPath = (context: Context, path: string): string => mountPath(context.get('port')) + path;

/** The address at which buyers reach one of the gateway's paths. */
export function publicUrl(context: Context, path: string): string {
  return new URL(context.get('port').public_url ?? context.req.url).origin + publicPath(context, path);
}

export function skillPath(route: 'skills' | 'orders', { name }: Pick<Skill, 'name'>): string {
  return `/${route}/${encodeURIComponent(dTag(name))}`;
}
