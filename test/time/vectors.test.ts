import { expect } from 'chai';
import { parseDurationMs } from '../../src/time/duration.js';
import { TimeError } from '../../src/time/error.js';
import { parseTime } from '../../src/time/parse.js';
import { sharedVectors } from '../support/shared.js';

const readers = {
  dates: ({ text }) => parseTime(text),
  layouts: ({ text, layout }) => parseTime(text, layout),
  durations: ({ text }) => parseDurationMs(text),
};

describe("times, against Go's libraries", () => {
  for (const [name, read] of Object.entries(readers)) {
    it(`agrees on every case of ${name}`, function () {
      const cases = sharedVectors(this, name);
      const outcomeOf = (vector) => {
        try {
          return read(vector);
        } catch (error) {
          if (error instanceof TimeError) return 'refused';
          throw error;
        }
      };
      const wrong = cases
        .map((vector) => ({ ...vector, outcome: outcomeOf(vector) }))
        .filter(({ error, epochMs, ms, outcome }) => outcome !== (error ? 'refused' : (epochMs ?? ms)));
      expect(cases.length).to.be.above(0);
      expect(wrong).to.deep.equal([]);
    });
  }
});
