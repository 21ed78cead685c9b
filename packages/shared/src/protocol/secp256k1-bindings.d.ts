declare module 'secp256k1/bindings.js' {
  import * as secp from 'secp256k1';
  export default secp;
}
