package store

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"testing"

	"github.com/flic-icn/flic"
)

// benchKey stands in for a hash, at no cost.
func benchKey(i int, alias bool) (key flic.Hash) {
	x := uint64(i) << 1
	if alias {
		x++
	}
	x = (x + 1) * 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	binary.BigEndian.PutUint64(key[:], (x^x>>27)*0x94d049bb133111eb)
	return key
}

func benchStore(b testing.TB) *Store {
	s := openStore(b, b.TempDir())
	s.core.PackSize = 32 << 20
	return s
}

// benchPublish publishes the packets from first to first+n, and returns the
// live heap before the commit if measure is set.
func benchPublish(b testing.TB, s *Store, first, n, size int, alias, measure bool) (heap uint64) {
	w := must(s.NewWriter(b.Context()))
	packet := make([]byte, size)
	for i := first; i < first+n; i++ {
		var err error
		if alias {
			err = w.Put(benchKey(i, false), packet, benchKey(i, true))
		} else {
			err = w.Put(benchKey(i, false), packet)
		}
		if err != nil {
			b.Fatal(err)
		}
	}
	if measure {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		heap = stats.HeapAlloc
	}
	check(b, w.Commit(&Entry{Name: fmt.Sprint("/", first), Version: 1}))
	check(b, w.Close())
	return heap
}

// BenchmarkSHA256 is the yardstick for the others.
func BenchmarkSHA256(b *testing.B) {
	packet := make([]byte, 1400)
	b.SetBytes(1400)
	for b.Loop() {
		sha256.Sum256(packet)
	}
}

func BenchmarkPut(b *testing.B) {
	for _, size := range []int{1400, 8000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			s := benchStore(b)
			b.SetBytes(int64(size))
			b.ReportAllocs()
			b.ResetTimer()
			b.ReportMetric(float64(benchPublish(b, s, 0, b.N, size, size == 8000, true))/(1<<20), "heap-MiB")
		})
	}
}

// BenchmarkPutMany has as many packets as 10 GiB do, but tiny ones.
func BenchmarkPutMany(b *testing.B) {
	for b.Loop() {
		b.ReportMetric(float64(benchPublish(b, benchStore(b), 0, 10<<30/1400, 1, false, true))/(1<<20), "heap-MiB")
	}
}

func benchGet(b *testing.B, s *Store, packets, fetches int, key func(int) flic.Hash, present bool) {
	c := s.NewCursor()
	defer c.Close()
	b.ReportAllocs()
	ctx := b.Context()
	for i := 0; b.Loop(); i++ {
		packet, err := c.Get(ctx, key((i%fetches*(packets/fetches)+i/fetches)%packets))
		if err != nil || (packet != nil) != present {
			b.Fatal(len(packet), err)
		}
		if i%64 == 63 {
			c.Release()
		}
	}
}

// BenchmarkGet reads 256 MiB, in a store that has $FLIC_BENCH_NAMES other names.
func BenchmarkGet(b *testing.B) {
	const packets = 256 << 20 / 1400
	s := benchStore(b)
	benchPublish(b, s, 0, packets, 1400, true, false)
	names, _ := strconv.Atoi(os.Getenv("FLIC_BENCH_NAMES"))
	next := packets
	publishOne := func() {
		benchPublish(b, s, next, 3, 100, true, false)
		next += 3
	}
	for range names {
		publishOne()
	}
	for _, fetches := range []int{1, 200} {
		b.Run(fmt.Sprint("hash/", fetches), func(b *testing.B) {
			benchGet(b, s, packets, fetches, func(i int) flic.Hash { return benchKey(i, false) }, true)
		})
		b.Run(fmt.Sprint("alias/", fetches), func(b *testing.B) {
			benchGet(b, s, packets, fetches, func(i int) flic.Hash { return benchKey(i, true) }, true)
		})
	}
	b.Run("miss", func(b *testing.B) {
		benchGet(b, s, packets, 1, func(i int) flic.Hash { return benchKey(-i-2, false) }, false)
	})
	b.Run("open", func(b *testing.B) {
		for b.Loop() {
			s := must(Open(b.Context(), s.core.Location, Options{}))
			must(s.Generation(b.Context()))
			must(s.Latest(b.Context(), "/0"))
			check(b, s.Close())
		}
	})
	b.Run("publish-one-more", func(b *testing.B) {
		for b.Loop() {
			publishOne()
		}
	})
}
