// For `vi.mock`: the sum key in a ring of degree 256, which is not secure, so that a seed takes milliseconds.

export async function mock(original) {
  const real = await original()
  const small = Object.freeze({ ...real.sumParameters(), degree: 256 })
  return { ...real, sumParameters: () => small }
}
