//go:build linux

package service

import (
	"fmt"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/integration/internal/rig"
	"github.com/flic-icn/flic/internal/collection/naming"
)

// These benchmarks give the costs by which to size a
// deployment. They report the programs' CPU time, which other load hardly moves.

const costSize, gib = 256 << 20, 1 << 30

// A meter is a daemon with one listener, whose whole life is measured.
type meter struct {
	*rig.Daemon
	monitor
}

func newMeter(b *testing.B, h *rig.Host, listen string) meter {
	d := h.Serve("store", "--listen", listen, "--metrics", "127.0.0.1:0")
	return meter{d, monitorOf(b, d)}
}

// stop reports the daemon's memory and its CPU time for each answer, and
// returns all its CPU time.
func (m meter) stop(b *testing.B) (seconds float64) {
	hits := float64(m.value("flicd_hits_total"))
	b.ReportMetric(float64(m.value("process_resident_memory_bytes"))/(1<<20), "resident-MiB")
	m.Stop()
	b.ReportMetric(cpu(m.Process)*1e6/hits, "cpu-µs/packet")
	return cpu(m.Process)
}

func cpu(p *rig.Process) float64 { return (p.State().UserTime() + p.State().SystemTime()).Seconds() }

func BenchmarkCostOfData(b *testing.B) {
	for _, wire := range []string{"ndn", "ccnx"} {
		b.Run(wire, func(b *testing.B) {
			h := rig.NewHost(b)
			key, file := h.Keygen("rsa"), h.Random(costSize)
			publish := h.Start("flicd", "publish", wire+":/cost", file, "--store", "store", "--key", key, "--json")
			p := decode[rig.Publication](b, publish.Succeed())
			b.Logf("publishing: %.2f CPU s/GiB, %d packets/GiB, %.1f%% more in the store",
				cpu(publish)*gib/costSize, p.Packets*gib/costSize, 100*float64(p.StoredBytes-costSize)/costSize)

			for _, transport := range []string{"udp", "tcp", "quic"} {
				b.Run(transport, func(b *testing.B) {
					h := h.In(b)
					m := newMeter(b, h, transport+"://127.0.0.1:0")
					for b.Loop() {
						get := startGet(h, p.Name, m.URIs[0], "--trust", p.KeyID)
						if r := get.Wait(); r.Code != 0 || len(r.Stdout) != costSize {
							b.Fatal(r.Stderr)
						}
						check(b, os.Remove(get.Stdout()))
					}
					b.ReportMetric(m.stop(b)*gib/costSize/float64(b.N), "cpu-s/GiB")
				})
			}
		})
	}
}

// Interests come one at a time, as from a forwarder that makes no batches. A
// daemon remembers a few names, so 200 in turn go to the catalogue.
func BenchmarkCostOfRoots(b *testing.B) {
	const names = 200
	h := rig.NewHost(b)
	for i := range names {
		h.Write(fmt.Sprint("folder/", i), fmt.Append(nil, i))
	}
	h.Must("flicd", "publish", "/cost", "folder", "--store", "store", "--key", h.Keygen("rsa"))

	for _, count := range []int{1, names} {
		b.Run(fmt.Sprint("names=", count), func(b *testing.B) {
			m := newMeter(b, h.In(b), anyUDP)
			conn, err := net.Dial("udp", strings.TrimPrefix(m.URIs[0], "udp://"))
			check(b, err)
			defer func() { _ = conn.Close() }()
			answer := make([]byte, 1<<16)
			for i := 0; b.Loop(); i++ {
				w, name, err := icn.ParseName(fmt.Sprint("/cost/", i%count))
				check(b, err)
				_, err = conn.Write(w.AppendInterest(nil, &icn.Interest{Name: naming.Newest(w.Profile(), name), CanBePrefix: true, MustBeFresh: true}))
				check(b, err)
				check(b, conn.SetReadDeadline(time.Now().Add(rig.Patience)))
				n, err := conn.Read(answer)
				check(b, err)
				check(b, w.ParseData(answer[:n], new(icn.Data)))
			}
			m.stop(b)
		})
	}
}
