import { HaltError } from '../../errors.js';
import type { ContainerCode } from '../../topology/plan.js';
import type { Replica } from '../replica.js';
import { BatchLink } from './batch.js';
import { KINDS } from './host/kinds.js';
import type { SidecarEnvironment } from './host/program.js';
import type { Session } from './host/session.js';
import { Supervisor } from './host/supervisor.js';
import { MapLink } from './map.js';

export type SidecarRole = 'map' | 'transformer' | 'sink' | 'fallback' | 'onSuccess';

export async function startSidecarReplica(
  code: ContainerCode,
  role: SidecarRole,
  environment: SidecarEnvironment,
): Promise<Replica> {
  let kind: Replica['kind'] | undefined;
  const supervisor = await Supervisor.start(code, KINDS[role], environment, async (session) => {
    const link = await openLink(session, role);
    if (link.kind === (kind ??= link.kind)) return link;
    throw new HaltError(`${session.program.label} came back as another sort of map. Restart the node to use it.`);
  });
  const stop = (): Promise<void> => supervisor.stop();
  if (kind === 'batch') {
    const batches = supervisor as Supervisor<BatchLink>;
    return { kind, stop, call: async (messages) => (await batches.ready()).call(messages) };
  }
  const singles = supervisor as Supervisor<MapLink>;
  return {
    kind: 'single',
    stop,
    call: (message) => singles.current?.call(message) ?? singles.ready().then((link) => link.call(message)),
  };
}

function openLink(session: Session, role: SidecarRole): Promise<MapLink | BatchLink> {
  if (role !== 'map' && role !== 'transformer') return BatchLink.openSink(session);
  return session.info.mapMode === 'batch' ? BatchLink.openMap(session) : MapLink.open(session, role);
}
