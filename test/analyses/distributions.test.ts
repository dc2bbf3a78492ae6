import { expect, test } from 'vitest'
import {
  chiSquaredTail,
  NORMAL_975,
  normalTwoSided,
  studentQuantile,
  studentTwoSided,
} from '../../src/analyses/math/distributions.js'

test('the tails agree with SciPy to nine digits, however small they are', () => {
  const pairs = [
    [chiSquaredTail(0, 500), 1.0],
    [chiSquaredTail(3.84, 1), 0.05004352124870519],
    [chiSquaredTail(268.34574734, 3), 7.036524871880328e-58],
    [chiSquaredTail(401, 401), 0.4906083149078626],
    [chiSquaredTail(1100, 1000), 0.014614408126295192],
    [chiSquaredTail(2005, 401), 4.855664319257355e-211],
    [chiSquaredTail(2010, 201), 2.115110590054227e-295],
    [normalTwoSided(-20), 5.507248237212311e-89],
    [normalTwoSided(NORMAL_975), 0.05],
    [studentTwoSided(0.3, 9), 0.7709907037415248],
    [studentTwoSided(-20, 859), 2.353619091466262e-73],
    [studentQuantile(0.975, 9), 2.262157162798205],
  ]
  for (const [got, expected] of pairs) expect(got / expected).toBeCloseTo(1, 9)
})
