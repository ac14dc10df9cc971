package ccnx

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/flic-icn/flic/icn/internal/escape"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/wire"
)

func (w *codec) ParseName(uri string) (wire.Name, error) {
	path, ok := escape.CutScheme(uri, "ccnx")
	if !ok || !strings.HasPrefix(path, "/") {
		return nil, fail.Invalid("%q is not a CCNx name; write ccnx:/a/b", uri)
	}
	name := wire.Name{}
	for text := range strings.FieldsFuncSeq(path, func(r rune) bool { return r == '/' }) {
		var err error
		if name, err = w.appendSegment(name, text); err != nil {
			return nil, fail.Invalid("%q is not a CCNx name: segment %q %w", uri, text, err)
		}
	}
	if len(name) > wire.MaxPacket {
		return nil, fail.Invalid("a name of %d bytes fits no packet; use a shorter one", len(name))
	}
	return name, nil
}

// appendSegment reads one segment. An '=' that follows no label is taken to be
// part of a generic segment.
func (w *codec) appendSegment(dst []byte, text string) ([]byte, error) {
	label, value, ok := strings.Cut(text, "=")
	if !ok {
		label, value = "name", text
	}
	var typ uint64
	var err error
	label = strings.ToLower(label)
	switch {
	case label == "name":
		typ = segmentName
	case label == "ipid":
		typ = segmentIPID
	case label == "chunk" || label == "chunknumber":
		return appendNumber(dst, w.profile.SegmentType, value)
	case label == "manifestid":
		return appendNumber(dst, w.profile.ManifestIDType, value)
	case strings.HasPrefix(label, "app:"):
		typ, err = strconv.ParseUint(label[len("app:"):], 10, 12)
		typ += segmentApp
	case strings.HasPrefix(label, "0x"):
		typ, err = strconv.ParseUint(label[len("0x"):], 16, 16)
	case label != "" && strings.Trim(label, "0123456789") == "":
		typ, err = strconv.ParseUint(label, 10, 16)
	default:
		typ, value = segmentName, text
	}
	if err != nil {
		return nil, errors.New("has a type that is out of range; for a plain '=' write %3D")
	}
	return format.Append(dst, typ, escape.Unescape(value)), nil
}

func appendNumber(dst []byte, typ uint64, text string) ([]byte, error) {
	number, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return nil, errors.New("needs a number after its label; for a plain '=' write %3D")
	}
	return format.AppendUint(dst, typ, number), nil
}

func (w *codec) FormatName(name wire.Name) string {
	uri := []byte("ccnx:")
	for c := range w.profile.Components(name) {
		uri = w.appendURI(append(uri, '/'), c)
	}
	if len(name) == 0 {
		uri = append(uri, '/')
	}
	return string(uri)
}

func (w *codec) appendURI(dst []byte, c wire.Component) []byte {
	number, numeric := format.ShortestUint(c.Value)
	switch {
	case c.Type == w.profile.SegmentType && numeric:
		return fmt.Appendf(dst, "Chunk=%d", number)
	case c.Type == w.profile.ManifestIDType && numeric:
		return fmt.Appendf(dst, "ManifestId=%d", number)
	case c.Type == segmentIPID:
		dst = append(dst, "IPID="...)
	case c.Type >= segmentApp && c.Type <= segmentAppMax:
		dst = fmt.Appendf(dst, "App:%d=", c.Type-segmentApp)
	case c.Type != segmentName:
		dst = fmt.Appendf(dst, "0x%04X=", c.Type)
	case len(bytes.Trim(c.Value, ".")) == 0:
		dst = append(dst, "Name="...) // or it would be lost from the path
	}
	return escape.AppendEscaped(dst, c.Value)
}
