/** Opens the source that a plan names. Each kind's libraries are loaded only for a topology that uses it. */
import type { ListSplits } from '../../src/cluster/splits.js';
import type { HandlerSplits } from '../../src/sources/handler/splits.js';
import type { Parts } from '../../src/step/surroundings.js';
import { sidecarEnvironment, sidecars, withCommand } from './code.js';
import type { Connections } from './connections.js';

export function sourceOpener(connections: Connections): Parts['openSource'] {
  return async (vertex, context, environment, store) => {
    const { source } = vertex;
    switch (source.kind) {
      case 'file': {
        const { openFileSource } = await import('../../src/sources/file/source.js');
        return openFileSource(source, context, [...vertex.keyBy, ...(vertex.eventTime ? [vertex.eventTime] : [])]);
      }
      case 'generator':
        return (await import('../../src/sources/generator.js')).openGenerator(source, context);
      case 'http':
        return (await import('../../src/sources/http/source.js')).openHttpSource(vertex, source, context, store);
      case 'serving':
        return (await import('../../src/serving/source.js')).openServingSource(vertex, source, context, store);
      case 'kafka': {
        const { openKafkaSource } = await import('../../src/isb/kafka/source.js');
        return openKafkaSource(await connections.kafka(source.access), source, context);
      }
      case 'nats': {
        const { openNatsSource } = await import('../../src/sources/nats/core.js');
        return openNatsSource(source, context, { readSecret: connections.readSecret, tally: environment.tally });
      }
      case 'jetstream': {
        const { openJetStreamSource } = await import('../../src/sources/nats/jetstream.js');
        return openJetStreamSource(source, context, connections.readSecret);
      }
      case 'code': {
        if (source.code.kind === 'container') {
          const code = withCommand(source.code, connections.settings);
          return (await sidecars()).openSidecarSource(code, context, sidecarEnvironment(environment, connections));
        }
        const { openHandlerSource } = await import('../../src/sources/handler/source.js');
        return openHandlerSource(source.code, context, environment);
      }
    }
  };
}

export function splitLister(connections: Connections): ListSplits {
  const { settings, clock, log } = connections;
  let handlerSplits: HandlerSplits | undefined;
  return async ({ name, source }) => {
    if (source.kind === 'code' && source.code.kind === 'handler') {
      const { HandlerSplits } = await import('../../src/sources/handler/splits.js');
      handlerSplits ??= new HandlerSplits({ dataDir: settings.dataDir, clock, log });
      return handlerSplits.list(name, source.code);
    }
    if (source.kind !== 'kafka') return undefined;
    const { listKafkaSplits } = await import('../../src/isb/kafka/source.js');
    return listKafkaSplits(await connections.kafka(source.access), source);
  };
}
