// An input that adds nothing would count towards `minContributors`, and hide nobody. Nobody else can see into an
// encrypted input, so its contributor has to stop it.
import { MheError } from '../../../protocols/base/errors.js'
import type { Inputs } from '../../circuits/values.js'
import type { TableJob } from '../file.js'

/** `remedy` says how the caller declares that it has none. */
export function checkUsable(job: TableJob, inputs: Inputs, remedy: string): void {
  if (!job.addsNothing(inputs)) return
  throw new MheError(
    'INVALID_DATA',
    `No row of this file adds anything to the result, so it cannot be sent: it would count as a contributor, and hide nobody's figures. Check that it is the right file. If you truly have no such rows, ${remedy}.`,
  )
}
