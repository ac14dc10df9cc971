// Gen writes the assembly of package sha256x2. It is a module of its own, so that
// avo is no dependency of the product. Run it with go generate in that package.
package main

import (
	"math/big"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const blockSize, rounds = 64, 64

func main() {
	ConstraintExpr("amd64,!purego")
	constants, order := table("constants", roundConstants()...), byteOrder()

	TEXT("oneSHA", NOSPLIT, "func(s *[8]uint32, p *byte, n int)")
	Doc("oneSHA takes the state s through the n blocks at p. N must be positive.")
	withSHA(constants, order, [2]string{"s", "p"})

	TEXT("twoSHA", NOSPLIT, "func(s *[8]uint32, p *byte, t *[8]uint32, q *byte, n int)")
	Doc("twoSHA is oneSHA(s, p, n) and oneSHA(t, q, n) at once.")
	withSHA(constants, order, [2]string{"s", "p"}, [2]string{"t", "q"})

	cpuid()
	Generate()
}

// roundConstants are those of FIPS 180-4 §4.2.2: the first 32 bits of the
// fractions of the cube roots of the first 64 primes.
func roundConstants() (constants []uint32) {
	for p := int64(2); len(constants) < rounds; p++ {
		if big.NewInt(p).ProbablyPrime(0) {
			constants = append(constants, uint32(cubeRoot(new(big.Int).Lsh(big.NewInt(p), 3*32))))
		}
	}
	return constants
}

// cubeRoot returns the cube root of n, rounded down, which must be below 2⁴⁰.
func cubeRoot(n *big.Int) (root int64) {
	for bit := int64(1) << 39; bit > 0; bit >>= 1 {
		if new(big.Int).Exp(big.NewInt(root|bit), big.NewInt(3), nil).Cmp(n) <= 0 {
			root |= bit
		}
	}
	return root
}

// byteOrder is the shuffle that reads four big-endian words.
func byteOrder() Mem { return table("bigEndian", 0x00010203, 0x04050607, 0x08090a0b, 0x0c0d0e0f) }

// table emits read-only words.
func table(name string, words ...uint32) Mem {
	m := GLOBL(name, RODATA|NOPTR)
	for i, word := range words {
		DATA(4*i, U32(word))
	}
	return m
}

func cpuid() {
	TEXT("cpuid", NOSPLIT, "func(leaf uint32) (eax, ebx uint32)")
	Doc("cpuid returns what the processor says of itself in subleaf 0 of a leaf.")
	Load(Param("leaf"), EAX)
	XORL(ECX, ECX)
	CPUID()
	Store(EAX, Return("eax"))
	Store(EBX, Return("ebx"))
	RET()
}
