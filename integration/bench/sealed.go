package main

import (
	"path/filepath"
	"slices"
)

// sealedSuite sets Go's src with its data encrypted beside the same in the clear.
func sealedSuite(l *lab) error {
	t, err := l.goTree()
	if err != nil {
		return err
	}
	l.env = append(slices.Clip(l.env), "XDG_DATA_HOME="+filepath.Join(t.memory, "data"))
	l.runs = min(l.runs, 3)
	return l.onBothWires(t.measureSealed)
}

func (t tree) measureSealed(l *lab, w wire) error {
	publish := t.publish(l, w).with("--recipient", l.key+".pub")
	sealedPublisher := t.publisher(l, w)
	sealedPublisher.tasks[0].steps = []command{publish}
	clearPublisher := t.publisher(l, w)
	clearPublisher.name = "in the clear"
	published, err := l.race(sealedPublisher, clearPublisher)
	if err != nil {
		return err
	}

	// Each has a name of its own, and both lie in one store.
	publish.args = slices.Clone(publish.args)
	publish.args[slices.Index(publish.args, w.name("tree"))] = w.name("sealed")
	first, err := l.summaryOf(publish)
	if err != nil {
		return err
	}
	s, err := t.serve(l, w)
	if err != nil {
		return err
	}
	get := l.flicget(w.name("sealed"), s.uris[0]).with("-o", t.output(), "--identity", l.key)
	copied, err := l.race(t.copier(l, w.label("First copy"), "", s, get), t.copier(l, "in the clear", "", s, t.get(l, w, s)))
	if err != nil {
		return err
	}
	var received [2]float64
	for i := range received {
		said, err := summarize(copied[i].samples[0].stdout)
		if err != nil {
			return err
		}
		received[i] = said.BytesReceived
	}
	second, update, err := t.updateAfterTenEdits(l, publish, get)
	if err != nil {
		return err
	}

	l.add(share(w.label("Bytes of a first copy"), received[0], "in the clear", received[1], 1.05))
	l.add(rates(copied[0], copied[1], 1/1.25))
	l.add(rates(published[0], published[1], 1/1.25))
	l.add(row{Work: w.label("The update after ten edits"), Unit: "KB", Ours: figureOf(update.BytesReceived / 1000), Target: target{Max: 40}})
	l.add(share(w.label("What that adds to the store"), second.StoredBytes, "the first version", first.StoredBytes, 0.05))
	return nil
}

// updateAfterTenEdits makes a copy of t, edits and publishes t, and updates the copy.
func (t tree) updateAfterTenEdits(l *lab, publish, get command) (published, update summary, err error) {
	steps := []command{get}
	for _, path := range []string{
		"bufio/bufio.go", "cmd/go/main.go", "crypto/tls/conn.go", "encoding/json/decode.go", "fmt/print.go",
		"go/types/expr.go", "net/http/server.go", "os/file.go", "runtime/proc.go", "time/time.go",
	} {
		steps = append(steps, t.edit(path))
	}
	for _, c := range steps {
		if _, err := l.output(c); err != nil {
			return published, update, err
		}
	}
	published, err = l.summaryOf(publish)
	if err == nil {
		update, err = l.summaryOf(get)
	}
	if err == nil {
		err = l.diff(t.path, t.output())
	}
	if err == nil {
		_, err = l.output(cmd("rm", "-r", t.output()))
	}
	return published, update, err
}

func (l *lab) summaryOf(c command) (summary, error) {
	stdout, err := l.output(c)
	if err != nil {
		return summary{}, err
	}
	return summarize(stdout)
}
