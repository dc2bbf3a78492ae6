// One frame of each kind, and one head for each call.
const bytes = Uint8Array.of(1, 2, 3)
const contents = {
  reply: {},
  failure: { code: 'REFUSED', message: 'No.' },
  cancel: {},
  ping: {},
  hello: { sessionId: 'a1', keyResults: [bytes] },
  events: { after: 2n ** 40n },
  lookup: { id: 'b2' },
  fetch: { descriptorId: 'c3', digest: 'd4' },
  offer: { descriptorId: 'c3', digest: 'd4', size: 70_000, signature: bytes },
  participate: { descriptor: bytes },
  pull: { digest: 'd4' },
  open: { descriptor: bytes },
  service: { name: 'status' },
}

export const frames = {
  greeting: { case: 'greeting', value: { version: 1 } },
  chunk: { case: 'chunk', value: bytes },
  close: { case: 'close', value: contents.failure },
  ...Object.fromEntries(
    Object.entries(contents).map(([name, value]) => [
      name,
      { case: 'head', value: { id: 7, bodyBytes: 300, content: { case: name, value } } },
    ]),
  ),
}
