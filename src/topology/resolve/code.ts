import type { Place } from '../document/place.js';
import type { CodePlan, ContainerCode, HandlerCode, SecretRef } from '../plan.js';
import type * as schema from '../schema/code.js';
import type { ValueOf } from '../schema/fields.js';
import { secretOf } from './access.js';
import { builtinOf, type GivenBuiltin, type Role } from './builtins.js';

type GivenCode = ValueOf<typeof schema.ownCode>;

export function codeOf(given: GivenCode & { builtin?: GivenBuiltin }, role: Role, place: Place): CodePlan {
  place.oneOf(given, ['handler', 'container', 'builtin']);
  refuseHandlerFields(given, place);
  return given.builtin ? builtinOf(given.builtin, role, place.at('builtin')) : programOf(given, place);
}

export function ownCodeOf(given: GivenCode, place: Place): HandlerCode | ContainerCode {
  place.oneOf(given, ['handler', 'container']);
  refuseHandlerFields(given, place);
  return programOf(given, place);
}

export function refuseHandlerFields(given: GivenCode, place: Place): void {
  const stray = (['config', 'isolation'] as const).find((name) => given[name] !== undefined);
  if (stray && given.handler === undefined)
    place.fail(`"${stray}" applies only to a "handler". Remove it, or name one.`);
}

function programOf({ handler, config, isolation, container }: GivenCode, place: Place): HandlerCode | ContainerCode {
  if (container) return containerOf(container, place.at('container'));
  const [, path = '', exportName] = /^(.*?)(?:#([^#/]*))?$/s.exec(handler ?? '') ?? [];
  if (exportName === '') place.at('handler').fail('No export is named after "#". Name one, or remove the "#".');
  return {
    kind: 'handler',
    path: handler === undefined ? '' : place.at('handler').existingFile(path),
    exportName: exportName ?? 'default',
    config: config ?? {},
    isolation: isolation ?? 'inline',
  };
}

function containerOf(given: ValueOf<typeof schema.container>, place: Place): ContainerCode {
  const { image, command = [], args = [], env = [], workingDir = '.' } = given;
  if (command.length === 0) {
    if (image === undefined) place.fail('This names no program. Add a "command" or an "image".');
    else
      place.note(
        `Only an image is named. To run it, give a "command" or a "handler", or list it under "images" in the node's settings.`,
      );
  }
  const variables = env.map(({ name, value, valueFrom }, index): [string, string | SecretRef] => {
    if (!valueFrom) return [name, value ?? ''];
    if (value !== undefined) place.at('env', index).fail('"value" and "valueFrom" exclude each other. Keep one.');
    const from = place.at('env', index, 'valueFrom');
    const kind = from.oneOf(valueFrom, ['secretKeyRef', 'configMapKeyRef']);
    return [name, kind ? secretOf(valueFrom[kind] ?? {}, from.at(kind)) : ''];
  });
  return {
    kind: 'container',
    image,
    command,
    args,
    env: Object.fromEntries(variables),
    workingDir: place.at('workingDir').absolute(workingDir),
  };
}
