import { UsageError } from '../../src/errors.js';
import type { Parts } from '../../src/step/surroundings.js';
import type { Connections } from './connections.js';

/** Opens the sinks that write with each commit. Those with a result per message are replicas. */
export function sinkOpener(connections: Connections): Parts['openSink'] {
  return async ({ sink, name }, context, environment, store) => {
    switch (sink.kind) {
      case 'file':
        return (await import('../../src/sinks/file/sink.js')).openFileSink(sink, context);
      case 'log':
        return (await import('../../src/sinks/log.js')).openLogSink(context);
      case 'tracker':
        return (await import('./tracker.js')).openTracker(connections, sink, context, environment, store);
      // What a serve sink takes travels on in its receipts.
      case 'serve':
      case 'blackhole':
        return (await import('../../src/sinks/blackhole.js')).openBlackhole();
      case 'kafka': {
        const { openKafkaSink } = await import('../../src/isb/kafka/sink.js');
        const client = await connections.kafka(sink.access);
        const buffersClient = connections.settings.kafka && (await connections.kafka());
        return openKafkaSink(client, sink, context, { transactional: client.clusterId === buffersClient?.clusterId });
      }
      default:
        throw new UsageError(`The ${sink.kind} sink of "${name}" is not supported.`);
    }
  };
}
