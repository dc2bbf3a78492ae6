// mhe-executor/evaluator. Computing on ciphertexts under a session's key.

export type {
  ApproximateOptions,
  CompareOptions,
  InverseOptions,
  RangeOptions,
} from '../circuits/curves/options.js'
export type { Encrypted } from '../evaluator/encrypted.js'
export { createEvaluator, type Evaluator } from '../evaluator/evaluator.js'
export type { TransformOptions } from '../evaluator/matrix.js'
export type {
  AssumeOptions,
  ComparisonOptions,
  DecryptOptions,
  EvaluatorOptions,
  LoadOptions,
  ReceiveOptions,
  RefreshOptions,
  SumOptions,
} from '../evaluator/options.js'
export { serveKeys } from '../evaluator/service.js'
export type { EncryptOptions } from '../evaluator/values.js'
