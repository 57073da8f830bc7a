import { HaltError } from '../../../errors.js';
import type { Operator } from '../../../step/operator.js';
import type { ContainerCode, ReduceVertex } from '../../../topology/plan.js';
import { KINDS } from '../host/kinds.js';
import type { SidecarEnvironment } from '../host/program.js';
import { Supervisor } from '../host/supervisor.js';
import { AccumulatorOperator, type AccumulatorOptions } from './operator.js';

export interface SidecarAccumulator {
  /** Each operator has a stream of its own, so one process can serve several, and outlive them. */
  createOperator(options: AccumulatorOptions): Operator;
  stop(): Promise<void>;
}

export async function startSidecarAccumulator(
  code: ContainerCode,
  { name, window }: ReduceVertex,
  environment: SidecarEnvironment,
): Promise<SidecarAccumulator> {
  if (window.kind !== 'accumulator') throw new HaltError(`vertex "${name}" has no accumulator window`);
  const supervisor = await Supervisor.start(code, KINDS.accumulator, environment, (session) => session);
  return {
    createOperator: (options) => new AccumulatorOperator(supervisor, window.timeoutMs, options),
    stop: () => supervisor.stop(),
  };
}
