import { createHash, timingSafeEqual } from 'node:crypto';
import { isIP } from 'node:net';
import type { MiddlewareHandler } from 'hono';
import { PAGE_ROUTES } from './dashboard.js';

/** They show nothing of users' data, and probes, scrapers and a browser that loads a page cannot send a token. */
const OPEN_ROUTES = new Set(['/livez', '/readyz', '/metrics', ...PAGE_ROUTES]);

function isLoopback(host: string): boolean {
  const bare = host.replace(/^\[|\]$/g, '');
  return bare === 'localhost' || bare === '::1' || (isIP(bare) === 4 && bare.startsWith('127.'));
}

export function bearsToken(authorization: string | undefined, token: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return timingSafeEqual(digest(authorization ?? ''), digest(`Bearer ${token}`));
}

/**
 * Keeps web pages and strangers out. A page can make a browser call any address, and through a name of its own that
 * resolves to this host it can read the answer too, so such names are refused unless the caller has the token.
 */
export function adminGuard(boundHost: string, token: string | undefined): MiddlewareHandler {
  return async (context, next) => {
    const { req: request } = context;
    const url = new URL(request.url);
    const refuse = (status: 401 | 403, error: string): Response => context.json({ error }, status);
    const origin = request.header('origin');
    if (origin !== undefined && origin.replace(/^https?:\/\//, '') !== url.host)
      return refuse(403, 'Other origins may not call this API.');
    const trusted = token !== undefined && bearsToken(request.header('authorization'), token);
    const reads = request.method === 'GET' || request.method === 'HEAD';
    const ownName = [boundHost, 'localhost'].includes(url.hostname) || isIP(url.hostname.replace(/^\[|\]$/g, '')) !== 0;
    if (!ownName && !trusted && !(reads && OPEN_ROUTES.has(request.path))) {
      return refuse(403, 'The Host header does not name this node. Use its address, or send the admin token.');
    }
    const guarded = !reads || request.path.startsWith('/api/v1/data/');
    if (!guarded || trusted || (token === undefined && isLoopback(boundHost))) return next();
    return token === undefined
      ? refuse(403, 'This node listens beyond loopback and has no admin token. Set MILLRACE_ADMIN_TOKEN for it.')
      : refuse(401, 'This needs the admin token. Set MILLRACE_ADMIN_TOKEN.');
  };
}
