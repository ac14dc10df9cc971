// What the client scripts share: the way to the forwarder, and whom to trust.

import { createPublicKey, verify } from "node:crypto";
import { readFileSync } from "node:fs";
import { Certificate, createVerifier, SigningAlgorithmListFull } from "@ndn/keychain";
import { TcpTransport, UnixTransport } from "@ndn/node-transport";
import { Data, LLVerify } from "@ndn/packet";
import { Decoder } from "@ndn/tlv";

/** Connects the default forwarder to the one that $NDN_CLIENT_TRANSPORT names. */
export function connect() {
  const { protocol, pathname, hostname, port } = new URL(process.env.NDN_CLIENT_TRANSPORT ?? "");
  const options = { l3: { local: true } };
  return protocol === "unix:" ? UnixTransport.createFace(options, pathname) : TcpTransport.createFace(options, hostname, Number(port));
}

/**
 * Returns a verifier for a PEM public key, or for a base64 NDN certificate.
 * @param {string} path
 * @returns {Promise<import("@ndn/packet").Verifier>}
 */
export async function trust(path) {
  const text = readFileSync(path, "utf8");
  if (!text.includes("BEGIN PUBLIC KEY")) {
    const cert = Certificate.fromData(Decoder.decode(Buffer.from(text, "base64"), Data));
    return createVerifier(cert, { algoList: SigningAlgorithmListFull });
  }
  const key = createPublicKey(text);
  const hash = key.asymmetricKeyType === "ed25519" ? null : "sha256";
  return {
    verify: (packet) => packet[LLVerify.OP](async (input, signature) => {
      if (!verify(hash, input, key, signature)) {
        throw new Error(`${packet.name} is not signed by ${path}`);
      }
    }),
  };
}

/**
 * Writes to the standard output, and waits until it has been taken.
 * @param {Uint8Array} bytes
 * @returns {Promise<void>}
 */
export function output(bytes) {
  return new Promise((resolve, reject) => process.stdout.write(bytes, (err) => err ? reject(err) : resolve()));
}
