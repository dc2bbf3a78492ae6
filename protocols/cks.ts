// CKS: moves a ciphertext from the key of the session before to this session's. It is REFRESH with
// the old key in the first half. A participant that is not in one of the sessions has a zero share
// of that key, and the masks keep its Mᵢ hidden all the same.
import { defineProtocol } from './define/define.js'
import { refreshRound } from './refresh.js'

export const cks = defineProtocol({
  ...refreshRound('CKS', ({ previousSecret }) => previousSecret),
  keys: ['previous', 'current'],
})
