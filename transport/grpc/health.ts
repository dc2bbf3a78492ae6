// The standard gRPC health service: SERVING while this coordinator takes links.
import { create, fromBinary, toBinary } from '@bufbuild/protobuf'
import type { handleServerStreamingCall, handleUnaryCall, Server, status } from '@grpc/grpc-js'
import {
  Health,
  type HealthCheckRequest,
  HealthCheckRequestSchema,
  HealthCheckResponseSchema,
  HealthCheckResponse_ServingStatus as Serving,
} from '../gen/health_pb.js'
import { Coordinator } from '../gen/mhe_pb.js'
import { asBuffer } from './pipe.js'

const NOT_FOUND: status.NOT_FOUND = 5

const decode = (bytes: Buffer): HealthCheckRequest => fromBinary(HealthCheckRequestSchema, bytes)
const encode = (status: Serving): Buffer =>
  asBuffer(toBinary(HealthCheckResponseSchema, create(HealthCheckResponseSchema, { status })))

/** The empty name stands for the whole server. */
const isKnown = ({ service }: HealthCheckRequest): boolean =>
  service === '' || service === Coordinator.typeName

export class HealthService {
  readonly #watchers = new Set<(status: Serving) => void>()
  #status = Serving.NOT_SERVING

  setServing(isServing: boolean): void {
    const next = isServing ? Serving.SERVING : Serving.NOT_SERVING
    if (next === this.#status) return
    this.#status = next
    for (const watcher of this.#watchers) watcher(next)
  }

  addTo(server: Server): void {
    const check: handleUnaryCall<HealthCheckRequest, Serving> = ({ request }, respond) => {
      if (isKnown(request)) respond(null, this.#status)
      else respond({ code: NOT_FOUND, details: 'There is no such service.' })
    }
    const watch: handleServerStreamingCall<HealthCheckRequest, Serving> = (call) => {
      if (!isKnown(call.request)) return void call.write(Serving.SERVICE_UNKNOWN)
      const watcher = (next: Serving): void => void call.write(next)
      this.#watchers.add(watcher)
      call.once('close', () => this.#watchers.delete(watcher))
      watcher(this.#status)
    }
    server.register(`/${Health.typeName}/${Health.method.check.name}`, check, encode, decode, 'unary')
    server.register(`/${Health.typeName}/${Health.method.watch.name}`, watch, encode, decode, 'serverStream')
  }
}
