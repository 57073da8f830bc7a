import type { Command } from 'commander';
import { register as apply } from './apply.js';
import { register as graph } from './graph.js';
import { register as init } from './init.js';
import { register as manifests } from './manifests.js';
import { register as pause } from './pause.js';
import { register as reset } from './reset.js';
import { register as run } from './run.js';
import { register as scale } from './scale.js';
import { register as state } from './state.js';
import { register as status } from './status.js';
import { register as tail } from './tail.js';
import { register as validate } from './validate.js';

/** Each module adds its commands, and loads what is heavy only when one of them runs. */
export function registerCommands(program: Command): void {
  for (const register of [apply, graph, init, manifests, pause, reset, run, scale, state, status, tail, validate]) {
    register(program);
  }
}
