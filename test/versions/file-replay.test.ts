import { expect } from 'chai';
import { FileReplay } from '../../src/sources/file/replay.js';
import { openFileSource } from '../../src/sources/file/source.js';
import { fileWith, planOf, sourceContext } from '../sources/file/support.js';

describe('the replay of a file, of which four records were read', () => {
  const readFields = (message) => (message.eventTime = message.json());
  for (const [from, expected] of [
    [{ offset: 0 }, [10, 30, 20, 40, 50, 60]],
    [{ offset: 2 }, [20, 40, 50, 60]],
    [{ offset: 99 }, [50, 60]],
    [{ timeMs: 25 }, [30, 20, 40, 50, 60]],
    [{ timeMs: 60 }, [50, 60]],
  ]) {
    it(`from ${JSON.stringify(from)} starts at ${expected[0]}`, async () => {
      const path = fileWith('10\n30\n20\n40\n50\n60\n');
      const open = () => openFileSource(planOf(path), sourceContext());
      const first = await open();
      const whole = await first.read();
      const replay = new FileReplay(await open(), from, whole.positionAfter(4), readFields);
      const batch = await replay.read();
      expect(Array.from({ length: batch.length }, (_, index) => batch.message(index).json())).to.eql(expected);
      expect(batch.positionAfter(1)).to.eql(whole.positionAfter(7 - expected.length));
      expect(await replay.read()).to.equal('end');
      await Promise.all([first.close(), replay.close()]);
    });
  }
});
