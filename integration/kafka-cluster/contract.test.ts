import { buffersContract } from '../../test/isb/contract.js';
import { kafkaBrokers, uniqueName } from '../support/kafka.js';
import { cleanUp, openBuffers, openNode } from './nodes.js';

describe('the buffers on Kafka', () => {
  let brokers;
  before(async function () {
    brokers = await kafkaBrokers(this);
  });

  buffersContract(() => {
    const pipeline = uniqueName();
    let node;
    return {
      openCoordinator: async () => (node = await openNode(brokers, pipeline)),
      openBuffers: () => openBuffers(node.client, pipeline, node.incarnation),
      dispose: () => cleanUp(brokers, pipeline),
    };
  });
});
