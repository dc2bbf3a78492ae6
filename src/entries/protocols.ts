// mhe-executor/protocols. Writing a protocol of your own.

export { arg } from '../../protocols/define/arguments.js'
export { type Codec, codec } from '../../protocols/define/codec.js'
export {
  type Context,
  chain,
  defineProtocol,
  type MemberContext,
  type ProtocolDefinition,
  type Report,
} from '../../protocols/define/define.js'
export { checkFlood, ciphertextArgs, decryptionShare } from '../../protocols/define/flooding.js'
export type { Slot } from '../../protocols/define/packing.js'
export { type Poly, type Prg, Ring } from '../../protocols/ring/index.js'
export type { Secrets } from '../../protocols/round/member.js'
export { Protocol, type ProtocolOptions } from '../../protocols/round/protocol.js'
export type { CiphertextData } from '../../protocols/scheme/ciphertext.js'
export { finishDecryption } from '../../protocols/scheme/plaintext.js'
export { writeCiphertext, writePlaintext } from '../../protocols/seal/write.js'
export type { KeyShare } from '../../protocols/session/key-share.js'
export type { PairKeys } from '../../protocols/session/pair-keys.js'
