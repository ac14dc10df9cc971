// Package icn reads and writes the names and packets of NDN and CCNx.
//
// A reader sends an [Interest] that holds a [Name], and gets back [Data]. The two
// networks encode these differently, and each encoding is a [Wire]. [ParseName]
// chooses the wire from a name's scheme and [WireOf] from a packet's first byte,
// so that no other code has to ask which one it has.
//
// Parsed values alias the packet that they came from, and are valid for as long
// as its buffer is. For the fields and methods of the types, see
// [github.com/flic-icn/flic/internal/wire].
package icn
