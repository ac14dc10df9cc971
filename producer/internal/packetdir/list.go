package packetdir

import (
	"bytes"
	"encoding/hex"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/flic-icn/flic"
)

// The list of an encrypted tree names its packets, since its pointers cannot be read
// without a key. It lies beside the root, as ".ROOT.list". It has a hash a line, in
// hex, and the root's last, which shows that it has not been cut short.

func listName(root flic.Hash) string { return "." + hex.EncodeToString(root[:]) + ".list" }

func writeList(dir string, root flic.Hash, packets []flic.Hash) error {
	packets = slices.DeleteFunc(packets, func(h flic.Hash) bool { return h == root })
	slices.SortFunc(packets, func(a, b flic.Hash) int { return bytes.Compare(a[:], b[:]) })
	var text []byte
	for _, hash := range append(packets, root) {
		text = append(hex.AppendEncode(text, hash[:]), '\n')
	}
	return os.WriteFile(filepath.Join(dir, listName(root)), text, 0o666)
}

// isList reports whether a file has the name of a list.
func isList(name string) bool {
	root, ok := parseHex(strings.TrimSuffix(strings.TrimPrefix(name, "."), ".list"))
	return ok && name == listName(root)
}

// parseList returns the hashes in the list of the given name, or nil if it is damaged.
func parseList(name string, text []byte) (packets []flic.Hash) {
	for word := range bytes.FieldsSeq(text) {
		hash, ok := parseHex(string(word))
		if !ok {
			return nil
		}
		packets = append(packets, hash)
	}
	if len(packets) == 0 || name != listName(packets[len(packets)-1]) {
		return nil
	}
	return packets
}

func parseHex(s string) (hash flic.Hash, ok bool) {
	sum, err := hex.DecodeString(s)
	if err != nil || len(sum) != len(hash) {
		return hash, false
	}
	return flic.Hash(sum), true
}
