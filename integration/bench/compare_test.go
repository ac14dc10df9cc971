package main

import (
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestCompare(t *testing.T) {
	needLinux(t)
	builder := &lab{ctx: t.Context(), work: t.TempDir()}
	if err := builder.build("cmd/flicd", "cmd/flicget"); err != nil {
		t.Fatal(err)
	}
	dir, folder := t.TempDir(), t.TempDir()
	if err := os.WriteFile(filepath.Join(folder, "file"), []byte("text"), 0o644); err != nil {
		t.Fatal(err)
	}
	c, err := parseContest([]string{
		builder.work, builder.work, "-rows", "publish,compressed-ndn,snapshot-ccnx",
		"-time", "0", "-size", "1KiB", "-dir", dir, "-folder", folder,
	}, io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	var table strings.Builder
	if err := c.run(t.Context(), &table); err != nil {
		t.Fatal(err)
	}
	for _, row := range []string{"publish-ndn", "publish-ccnx", "compressed-ndn", "snapshot-ccnx"} {
		if strings.Count(table.String(), "| "+row+" | "+builder.work+" | 6 |") != 2 {
			t.Errorf("want six runs of each build for %s in\n%s", row, &table)
		}
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
	for _, args := range [][]string{{builder.work}, {builder.work, dir}, {builder.work, builder.work, "-rows", "ud"}} {
		if _, err := parseContest(args, io.Discard); err == nil {
			t.Errorf("%q is accepted", args)
		}
	}
}

func TestPairedRatio(t *testing.T) {
	// The machine's speed varies far more than the builds differ.
	base := []float64{100, 200, 150, 120, 300, 110, 170, 130, 250, 140, 180, 160}
	for _, tt := range []struct {
		gain, noise float64
		want        string
	}{
		{1.05, 0.01, "over 3% higher"},
		{0.95, 0.01, "over 3% lower"},
		{1.01, 0.01, "within 3%"},
		{1.03, 0.02, "higher, perhaps by 3%"},
		{0.97, 0.02, "lower, perhaps by 3%"},
		{1, 0.2, "too noisy to tell"},
	} {
		other := make([]float64, len(base))
		for i := range base {
			other[i] = base[i] * tt.gain * (1 + tt.noise*float64(i%3-1))
		}
		other[1] /= 2 // something else disturbed this run
		got := pairedRatio(other, base)
		if got.verdict() != tt.want || math.Abs(got.value-tt.gain) > tt.noise {
			t.Errorf("a gain of %v: got %s, which is %q, want %q", tt.gain, got, got.verdict(), tt.want)
		}
	}
}
