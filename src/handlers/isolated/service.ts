/** Handlers that answer requests, not messages. Requests and answers are plain data, so they can cross to a guest. */
import type { HandlerCode } from '../../topology/plan.js';
import type { StatelessContext } from '../api.js';

export type ServiceRole = 'sideInput' | 'source';

export type Service<Request = never, Answer = unknown> = (
  request: Request,
  context: StatelessContext,
) => Promise<Answer>;

export async function serviceOf(role: ServiceRole, exported: unknown, name: string): Promise<Service> {
  if (role === 'sideInput') return (await import('../../side-input/handler.js')).sideInputService(exported, name);
  return (await import('../../sources/handler/service.js')).sourceService(exported, name);
}

/** For code that may not run on the node's main thread, where a busy loop would cost the node its membership. */
export function awayFromThisThread(code: HandlerCode): HandlerCode {
  return code.isolation === 'inline' ? { ...code, isolation: 'thread' } : code;
}
