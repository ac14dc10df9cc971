package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/flic-icn/flic/internal/base/units"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

const (
	fullCount  = 100_000 // publications, at fullSize
	scaleLimit = 256     // MiB
)

// scaleSuite compares two large stores with a small one. All three hold the file
// that is fetched, and the small one nothing else.
func scaleSuite(l *lab) error {
	f, err := l.published("file", l.size)
	if err != nil {
		return err
	}
	count, size := fullCount*l.size/fullSize, 40*l.size
	for _, large := range []struct {
		folder, name string
		fill         func(store string) error
	}{
		{"many", fmt.Sprint(count, " publications"), func(store string) error { return l.fillWithMany(store, count) }},
		{"huge", "One of " + units.FormatSize(size), func(store string) error { return l.fillWithOne(store, size) }},
	} {
		store := filepath.Join(l.dir, fmt.Sprintf("%s-%d", large.folder, l.size))
		if !exists(store) {
			fmt.Fprintf(os.Stderr, "bench: making %s, which is kept for next time\n", store)
			building := l.path("building")
			if err := large.fill(building); err != nil {
				return err
			}
			if err := l.publish(building, "file", f); err != nil {
				return err
			}
			if err := os.Rename(building, store); err != nil {
				return err
			}
		}
		c := comparison{large.name, store, l.store(), f}
		for _, measure := range []func(*lab) error{c.start, c.serve, c.publish} {
			if err := l.within(measure); err != nil {
				return err
			}
		}
	}
	return nil
}

// fillWithMany publishes small files one by one, on alternate wires. It does so
// in memory, where syncing is free, and copies the store.
func (l *lab) fillWithMany(store string, count int64) error {
	key, err := keys.Generate("ecdsa-p384") // the quickest that both wires take
	if err != nil {
		return err
	}
	return l.within(func(l *lab) error {
		dir, err := l.tempDir(memoryDir)
		if err != nil {
			return err
		}
		s, err := producer.Open(l.ctx, dir, producer.StoreOptions{})
		if err != nil {
			return err
		}
		g, ctx := errgroup.WithContext(l.ctx)
		g.SetLimit(runtime.NumCPU())
		for i := int64(0); i < count && ctx.Err() == nil; i++ {
			g.Go(func() error {
				name := wires()[i%2].name(fmt.Sprint("many/", i))
				_, err := s.Publish(ctx, name, strings.NewReader(name), producer.Options{Key: key})
				return err
			})
		}
		if err := errors.Join(g.Wait(), l.ctx.Err(), s.Close()); err != nil {
			return err
		}
		defer settle(l.work)
		return os.CopyFS(store, os.DirFS(dir))
	})
}

// fillWithOne publishes on CCNx, which makes the most packets.
func (l *lab) fillWithOne(store string, size int64) error {
	s, err := producer.Open(l.ctx, store, producer.StoreOptions{})
	if err != nil {
		return err
	}
	_, err = s.Publish(l.ctx, ccnx.name("huge"), noise(size), producer.Options{})
	return errors.Join(err, s.Close())
}

// A comparison is of a large store and a small one, which both hold file.
type comparison struct {
	name, large, small string
	file               file
}

func (c comparison) start(l *lab) error {
	var took [2][]float64
	for range 1 + l.runs {
		for i, store := range []string{c.large, l.path("empty")} {
			s, err := l.serve(store, "--listen", anyUDP)
			if err != nil {
				return err
			}
			s.stop()
			took[i] = append(took[i], 1000*s.startup.Seconds())
		}
	}
	// The first round made the empty store, and warmed the caches.
	large, empty := figureOf(took[0][1:]...), figureOf(took[1][1:]...)
	l.add(row{
		Work: c.name + ": ready to serve", Unit: "ms", Ours: large,
		Beside: "an empty store", Baseline: empty, Target: target{Max: max(10*empty.Value, 1000)},
	})
	return nil
}

func (c comparison) serve(l *lab) error {
	large, err := l.serve(c.large, "--listen", anyUDP)
	if err != nil {
		return err
	}
	small, err := l.serve(c.small, "--listen", anyUDP)
	if err != nil {
		return err
	}
	var peak float64
	for _, w := range wires() {
		r, err := l.race(
			l.getter(w.label(c.name+": fetch"), w.name("file"), c.file, large, large.uris[0]),
			l.getter(w.label("a small store"), w.name("file"), c.file, small, small.uris[0]))
		if err != nil {
			return err
		}
		l.add(rates(r[0], r[1], 0.8))
		peak = max(peak, r[0].cost().ServerMiB)
	}
	l.add(memory(c.name+": flicd serve", peak, scaleLimit))
	return nil
}

func (c comparison) publish(l *lab) error {
	f, err := l.create(noise(kib))
	if err != nil {
		return err
	}
	// The name is new to the store that is kept, and each run adds a version.
	name := ndn.name("more/" + filepath.Base(l.work))
	r, err := l.race(l.publisher(c.name+": publish 1 KiB more", c.large, name, f), l.publisher("a small store", c.small, name, f))
	if err == nil {
		l.add(row{Work: r[0].name, Unit: "ms", Ours: figureOf(r[0].milliseconds()...), Beside: r[1].name, Baseline: figureOf(r[1].milliseconds()...)})
	}
	return err
}
