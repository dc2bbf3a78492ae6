export const TOO_OLD =
  'This browser lacks something that the page needs to encrypt, or has it turned off. Open this file in a recent Chrome, Edge, Firefox or Safari, or ask your IT department to allow WebAssembly. Nothing has been sent.'
