const TOKEN_KEY = 'millrace.token';
const ANSWER_TIMEOUT_MS = 20_000;

/** The node wants the admin token, or another one. */
export class TokenError extends Error {}

/** The token lasts as long as the tab. */
export function setToken(token: string): void {
  if (token === '') sessionStorage.removeItem(TOKEN_KEY);
  else sessionStorage.setItem(TOKEN_KEY, token);
}

/** The address is relative, so that a proxy may serve the page under a path. */
export async function call(route: string, init: RequestInit = {}): Promise<Response> {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const response = await fetch(`api/v1/${route}`, {
    signal: AbortSignal.timeout(ANSWER_TIMEOUT_MS),
    cache: 'no-store',
    headers: token === null ? {} : { authorization: `Bearer ${token}` },
    ...init,
  }).catch((cause: unknown) => {
    throw new Error('The node does not answer.', { cause });
  });
  if (response.ok) return response;
  if (response.status === 401) {
    throw new TokenError(token === null ? 'This needs the admin token.' : 'The node does not accept this token.');
  }
  const { error } = (await response.json().catch(() => ({}))) as { error?: string };
  throw new (response.status === 403 ? TokenError : Error)(error ?? `The node answered ${response.status}.`);
}

export async function ask<Answer>(route: string): Promise<Answer> {
  return (await (await call(route)).json()) as Answer;
}

export function queryOf(fields: Record<string, string>, keys: readonly string[]): string {
  return new URLSearchParams([...Object.entries(fields), ...keys.map((key) => ['key', key])]).toString();
}

/** What was typed: nothing, one key, or several as a JSON list. */
export function keysOf(typed: string): string[] {
  try {
    const list: unknown = JSON.parse(typed);
    if (Array.isArray(list) && list.every((key) => typeof key === 'string')) return list;
  } catch {
    // Most keys are not JSON.
  }
  return typed === '' ? [] : [typed];
}
