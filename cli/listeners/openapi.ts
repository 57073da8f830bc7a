import { MAX_ID_LENGTH } from './offer.js';

const text = { type: 'string' };
const whole = { type: 'integer' };
const id = { type: 'string', minLength: 1, maxLength: MAX_ID_LENGTH, pattern: '^[ -~]+$' };
const bytes = { 'application/octet-stream': {} };

const object = (properties: object): object => ({ type: 'object', properties });
const json = (schema: object): object => ({ 'application/json': { schema } });
const header = (name: string, description: string, schema: object): object => ({
  name,
  in: 'header',
  description,
  schema,
});

const REFUSALS = {
  400: 'The id, a header or the body is unusable.',
  401: 'The token is missing or wrong.',
  404: 'No request has this id, or it has expired.',
  408: 'The request is accepted and not yet complete. Fetch it later.',
  409: 'A request with this id already exists.',
  413: 'The body is too large.',
  429: 'Too many requests are waiting. See Retry-After.',
  500: 'The request failed in the pipeline.',
  503: 'The pipeline is paused, or its store or a partition is not available.',
};

function refusals(...statuses: (keyof typeof REFUSALS)[]): object {
  const content = json({ $ref: '#/components/schemas/Refusal' });
  return Object.fromEntries(statuses.map((status) => [status, { description: REFUSALS[status], content }]));
}

export function openApiDocument(idHeader: string, guarded: boolean): object {
  const submit = (summary: string, answer: object, ...more: (keyof typeof REFUSALS)[]): object => ({
    summary,
    parameters: [
      header(idHeader, "The request's id; a new UUIDv7 by default.", id),
      header('X-Numaflow-Keys', "The message's keys, separated by commas.", text),
      header('X-Numaflow-Event-Time', 'Epoch milliseconds; now by default.', whole),
    ],
    requestBody: { content: { '*/*': {} } },
    responses: { 200: answer, ...refusals(400, 401, 409, 413, 429, 503, ...more) },
  });
  const lookUp = (summary: string, answer: object): object => ({
    summary,
    parameters: [{ name: 'id', in: 'query', required: true, schema: id }],
    responses: { 200: answer, ...refusals(400, 401, 404, 429, 500, 503) },
  });
  const health = (summary: string, responses: object): object => ({ get: { summary, security: [], responses } });
  const results = {
    description: 'The results, laid end to end.',
    headers: {
      [idHeader]: { schema: id },
      'Numaflow-Array-Len': { description: 'How many results there are.', schema: whole },
      'Numaflow-Array-Index-Len': { description: 'Their lengths in bytes, separated by commas.', schema: text },
    },
    content: bytes,
  };
  const stream = submit('Send a request, and get each result as it comes', {
    description: 'One event for each result. An event named "error" ends a request that failed or timed out.',
    content: { 'text/event-stream': {} },
  });
  const edges = { type: 'array', items: object({ from: text, to: text, cb_time: whole }) };
  return {
    openapi: '3.1.0',
    info: { title: 'Millrace serving', version: '1' },
    security: guarded ? [{ bearer: [] }] : [],
    paths: {
      '/v1/process/sync': { post: submit('Send a request, and wait for its results', results, 408, 500) },
      '/v1/process/async': {
        post: submit('Send a request', {
          description: 'The request is durable.',
          content: json(object({ message: text, id, code: whole, timestamp: text })),
        }),
      },
      '/v1/process/sse': { get: stream, post: stream },
      '/v1/process/fetch': {
        get: lookUp("Get a request's results", {
          ...results,
          description: 'The results, laid end to end, or JSON while the request is under way.',
          content: { ...bytes, ...json(object({ status: { const: 'in-progress' } })) },
        }),
      },
      '/v1/process/status': {
        get: lookUp('Get the path that a request took', {
          description: 'The edges that it crossed, or the text "Request In Progress".',
          content: { ...json(object({ id, edge_callbacks: edges })), 'text/plain': {} },
        }),
      },
      '/health': health('Whether the node listens', { 200: { description: 'It does.' } }),
      '/livez': health('Whether the node listens', { 204: { description: 'It does.' } }),
      '/readyz': health('Whether the source runs', {
        204: { description: 'It does.' },
        503: { description: 'It is paused, starting or moving.' },
      }),
    },
    components: {
      securitySchemes: { bearer: { type: 'http', scheme: 'bearer' } },
      schemas: { Refusal: object({ message: text, code: whole, timestamp: text, id }) },
    },
  };
}
