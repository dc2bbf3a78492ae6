// mhe-executor/nodes. Nodes that have a home and a store, and the client of a running coordinator.

export { type CoordinatorNode, type CoordinatorOptions, startCoordinator } from '../nodes/coordinator.js'
export {
  type ClientOptions,
  type ClientRunOptions,
  type CoordinatorClient,
  type CoordinatorStatus,
  connectToCoordinator,
} from '../nodes/operator/client.js'
export { type ParticipantNode, type ParticipantOptions, startParticipant } from '../nodes/participant.js'
export { loadSession } from '../nodes/session-files.js'
export type { Listening } from '../web/http.js'
export { openWebPort, type WebPortOptions } from '../web/port.js'
