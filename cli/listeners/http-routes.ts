import type { NodeHandle } from '../../actors/node-handle.js';
import type { Door, Routes } from './door.js';
import { guardedBy } from './exchange.js';
import { Intake } from './intake.js';
import { ID_HEADER, offerOf } from './offer.js';

export function httpRoutes(node: NodeHandle, door: Door, token: string | undefined, signal: AbortSignal): Routes {
  const intake = new Intake(node, { ...door, signal });
  const guarded = guardedBy(token, ({ message }, id) => ({ error: message, id }));
  const post = guarded(async (exchange) => {
    const offer = offerOf(exchange, ID_HEADER, node.clock.now());
    await intake.submit(exchange, offer);
    exchange.json(200, { message: 'Data received successfully', id: offer.id });
  });
  return { addTo: (app) => void app.post(`/vertices/${door.vertex}`, post) };
}
