import { Option } from 'commander';
import { messageOf, UsageError } from '../../src/errors.js';
import { ADMIN_PORT } from '../../src/settings.js';

const ANSWER_TIMEOUT_MS = 30_000;

export function adminOption(): Option {
  return new Option('--admin <host:port>', 'the admin address of any running node')
    .env('MILLRACE_ADMIN')
    .default(`127.0.0.1:${ADMIN_PORT}`);
}

/** Calls a route under /api/v1/, with a POST if there is a body. What the node refuses as wrong is a `UsageError`. */
export async function callAdmin(admin: string, route: string, body?: unknown, signal?: AbortSignal): Promise<Response> {
  const token = process.env.MILLRACE_ADMIN_TOKEN;
  if (!/^[\w.:[\]-]+:\d+$/.test(admin)) throw new UsageError(`--admin takes HOST:PORT, not ${JSON.stringify(admin)}.`);
  let response: Response;
  try {
    response = await fetch(`http://${admin}/api/v1/${route}`, {
      method: body === undefined ? 'GET' : 'POST',
      body: body === undefined ? undefined : JSON.stringify(body),
      headers: { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) },
      signal,
    });
  } catch (error) {
    const why = messageOf((error as Error).cause ?? error);
    throw new Error(`No node answers at ${admin} (${why}). Start one, or name its address with --admin.`, {
      cause: error,
    });
  }
  if (response.ok) return response;
  const { error } = (await response.json().catch(() => ({}))) as { error?: string };
  throw new (response.status < 500 ? UsageError : Error)(error ?? `${admin} answered ${response.status}.`);
}

export async function askAdmin<Answer>(admin: string, route: string, body?: unknown): Promise<Answer> {
  return (await (await callAdmin(admin, route, body, AbortSignal.timeout(ANSWER_TIMEOUT_MS))).json()) as Answer;
}
