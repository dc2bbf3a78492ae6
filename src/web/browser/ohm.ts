// In a page the parser library is part of the bundle.
import * as ohm from 'ohm-js'

export const loadOhm = (): typeof ohm => ohm
