import { Option } from 'commander';
import { messageOf } from '../../src/errors.js';

const ANSWER_TIMEOUT_MS = 30_000;

export function adminOption(): Option {
  return new Option('--admin <host:port>', 'the admin address of any running node')
    .env('MILLRACE_ADMIN')
    .default('127.0.0.1:7420');
}

export async function askAdmin<Answer>(admin: string, route: string): Promise<Answer> {
  let response: Response;
  try {
    response = await fetch(`http://${admin}/api/v1/${route}`, { signal: AbortSignal.timeout(ANSWER_TIMEOUT_MS) });
  } catch (error) {
    const cause = messageOf((error as Error).cause ?? error);
    throw new Error(`No node answers at ${admin} (${cause}). Start one, or name its address with --admin.`, {
      cause: error,
    });
  }
  const body = (await response.json()) as Answer & { error?: string };
  if (!response.ok) throw new Error(body.error ?? `The node at ${admin} answered ${response.status}.`);
  return body;
}
