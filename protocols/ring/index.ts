/** @internal */
export { applyForms, formCount } from './forms.js'
export type { KernelName } from './kernel.js'
/** @internal */
export { activeKernel, heapBytes, useKernel } from './kernel.js'
/** @internal */
export { addPacked } from './packed-sum.js'
export { type Form, Poly, writePacked, writeWords } from './poly.js'
export { Prg } from './prg.js'
export { Ring } from './ring.js'
