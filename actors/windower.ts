import type { Step } from '../src/step/step.js';
import type { Actor, Parent } from './actor.js';

type WindowerMail = { kind: 'due' };

/** Closes a partition's windows, one slice a mail, so that reading and commits go on between the slices. */
export function spawnWindower(parent: Parent, step: Step, onCrash: (error: Error) => void): Actor<WindowerMail> {
  return parent.spawn<WindowerMail>('windower', onCrash, () => ({ receive: () => step.closeWindows() }));
}
