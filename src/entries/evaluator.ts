// mhe-executor/evaluator. Computing on ciphertexts under a session's key.

export type {
  ApproximateOptions,
  CompareOptions,
  InverseOptions,
  RangeOptions,
} from '../circuits/curves/options.js'
export type { Encrypted } from '../evaluator/encrypted.js'
export {
  type AssumeOptions,
  createEvaluator,
  type DecryptOptions,
  type Evaluator,
  type EvaluatorOptions,
  type LoadOptions,
  type ReceiveOptions,
  type RefreshOptions,
  type SumOptions,
} from '../evaluator/evaluator.js'
export type { TransformOptions } from '../evaluator/matrix.js'
export { serveKeys } from '../evaluator/service.js'
export type { ComparisonOptions, EncryptOptions } from '../evaluator/values.js'
