import { readFile } from 'node:fs/promises';
import type { Ajv, AnySchemaObject, Options } from 'ajv';
import { BadMessageError, HaltError, messageOf } from '../../errors.js';

/** Users' schemas may hold keywords and formats of other tools, which the standard says to pass over. */
const OPTIONS: Options = { strict: false, validateFormats: false, logger: false };

/** The check throws `BadMessageError` with the reason. */
export async function loadSchemaCheck(path: string): Promise<(value: unknown) => void> {
  try {
    const schema = JSON.parse((await readFile(path, 'utf8')).replace(/^\uFEFF/, '')) as AnySchemaObject;
    const ajv = await validatorFor(schema.$schema ?? '');
    const fits = ajv.compile(schema);
    return (value) => {
      if (fits(value)) return;
      const extra: unknown = fits.errors?.[0]?.params.additionalProperty;
      const reason = ajv.errorsText(fits.errors, { dataVar: 'value' });
      const detail = extra === undefined ? '' : ` (${JSON.stringify(extra)})`;
      throw new BadMessageError(`the record does not fit the schema: ${reason}${detail}`);
    };
  } catch (error) {
    throw new HaltError(`cannot use the JSON Schema ${path}: ${messageOf(error)}. Mend that file and run again`);
  }
}

async function validatorFor(dialect: string): Promise<Pick<Ajv, 'compile' | 'errorsText'>> {
  if (dialect.includes('2020-12')) return new (await import('ajv/dist/2020.js')).Ajv2020(OPTIONS);
  if (dialect.includes('2019-09')) return new (await import('ajv/dist/2019.js')).Ajv2019(OPTIONS);
  return new (await import('ajv')).Ajv(OPTIONS);
}
