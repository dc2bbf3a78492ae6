// What our HTTP servers have in common.
import { once } from 'node:events'
import type { IncomingMessage, Server } from 'node:http'
import { MheError } from '../../protocols/base/errors.js'
import { parseAddress } from '../../transport/grpc/tls.js'
import { codeOf } from '../stores/disk.js'

export interface Listening {
  readonly port: number
  close(): void
}

/** `flag` is how the user gave the address. */
export async function listen(server: Server, address: string, flag: string): Promise<Listening> {
  await once(server.listen(parseAddress(address)), 'listening').catch((cause: unknown) => {
    throw new MheError(
      codeOf(cause) === 'EADDRINUSE' ? 'IN_USE' : 'INVALID_ARGUMENT',
      `Cannot listen on ${address} (${codeOf(cause)}). Give ${flag} a free port on an address of this machine.`,
      { cause },
    )
  })
  const bound = server.address()
  return {
    port: typeof bound === 'object' ? (bound?.port ?? 0) : 0,
    close: () => server.close().closeAllConnections(),
  }
}

/** Leaves the connection open at the limit, so that the refusal can be sent. */
export async function readBody(request: IncomingMessage, maxBytes: number): Promise<Uint8Array> {
  // A list of pieces would take 200 bytes for each, and the sender picks their size.
  const body = new Uint8Array(maxBytes)
  let size = 0
  for await (const piece of request.iterator({ destroyOnReturn: false })) {
    size += piece.length
    if (size > maxBytes)
      throw new MheError('TOO_LARGE', `The request is over the limit of ${maxBytes} bytes.`)
    body.set(piece, size - piece.length)
  }
  return body.subarray(0, size)
}
