/** The values in a streamed response, for the command line and the dashboard alike. Blank lines are passed over. */
export async function* jsonLines<Value>(response: Response): AsyncIterable<Value> {
  const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader();
  try {
    let unfinished = '';
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      const lines = chunk.value.split('\n');
      lines[0] = unfinished + lines[0]!;
      unfinished = lines.pop()!;
      for (const line of lines) if (line !== '') yield JSON.parse(line) as Value;
    }
  } finally {
    await reader.cancel().catch(() => {});
  }
}
