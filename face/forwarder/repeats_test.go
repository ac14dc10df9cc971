package forwarder

import (
	"testing"
	"time"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
)

func cacheInfo(capacity, flags uint64) face.Packet {
	info := format.AppendUint(format.AppendUint(nil, 131, capacity), 108, flags)
	data, _ := icn.NDN.AppendData(nil, &icn.Data{Name: components("localhost", "nfd", "cs", "info", "1"), Payload: format.Append(nil, 128, info)}, nil)
	return face.Packet{Bytes: data}
}

func TestRepeats(t *testing.T) {
	interest := func(in icn.Interest) face.Packet {
		in.Name = components("a")
		return face.Packet{Bytes: icn.NDN.AppendInterest(nil, &in)}
	}
	plain, caching := interest(icn.Interest{}), cacheInfo(65536, 3)
	for name, c := range map[string]struct {
		info, second face.Packet
		after        time.Duration
		refused      bool
		want         bool
	}{
		"soon after":          {info: caching, second: interest(icn.Interest{Nonce: 2}), after: crossingTime / 2, want: true},
		"later":               {info: caching, second: plain, after: crossingTime},
		"after a refusal":     {info: caching, second: plain, refused: true},
		"with a digest":       {info: caching, second: interest(icn.Interest{Digest: icn.Digest{Type: icn.SHA256, Sum: make([]byte, 32)}})},
		"for a fresh answer":  {info: caching, second: interest(icn.Interest{MustBeFresh: true})},
		"for a prefix":        {info: caching, second: interest(icn.Interest{CanBePrefix: true})},
		"with a token":        {info: caching, second: face.Packet{Bytes: plain.Bytes, Token: []byte{1}}},
		"a small cache":       {info: cacheInfo(1024, 3), second: plain},
		"a cache that is off": {info: cacheInfo(65536, 1), second: plain},
		"no word of a cache":  {info: plain, second: plain},
	} {
		now := time.Now()
		r := newRepeats(true, now)
		r.hear(c.info)
		if r.isRepeat(plain, now) {
			t.Errorf("%s: the first is a repeat", name)
		}
		if c.refused {
			r.forgetRefused([]face.Packet{{Bytes: plain.Bytes, Refused: icn.NoRoute}})
		}
		if got := r.isRepeat(c.second, now.Add(c.after)); got != c.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}

func FuzzRepeats(f *testing.F) {
	f.Add(cacheInfo(65536, 3).Bytes)
	f.Add(icn.NDN.AppendInterest(nil, &icn.Interest{Name: components("a")}))
	r := newRepeats(true, time.Now())
	f.Fuzz(func(t *testing.T, packet []byte) {
		r.hear(face.Packet{Bytes: packet})
		r.caches = true
		r.forgetRefused([]face.Packet{{Bytes: packet, Refused: icn.NoRoute}})
		if r.isRepeat(face.Packet{Bytes: packet}, r.began) {
			t.Error("an Interest that was refused is a repeat")
		}
	})
}
