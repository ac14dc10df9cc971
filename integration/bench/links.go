package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/flic-icn/flic/integration/internal/rig"
)

const (
	// The shares of a link that a fetch should get alone, and that it and TCP should each get together.
	aloneShare, togetherShare = 0.75, 0.2
	// maxShaped is how many Mbit/s of links are measured at once, which leaves the cores half idle.
	maxShaped = 250
	// stagger keeps the commands from all starting at once, and so waiting for a core.
	stagger = 500 * time.Millisecond

	shareUnit = "of the link"
)

// shapeLink moves the far host's address behind a bridge, and shapes what the bridge passes
// on to it. On the sender's own device the queue would tell TCP of each drop, as no router does.
const shapeLink = `ip address flush dev far
ip link add name switch type bridge
ip link add name narrow type veth peer name inner
ip link set dev far master switch
ip link set dev narrow master switch up
ip link set dev switch up
ip address add ` + rig.FarAddress + `/24 dev inner
ip link set dev inner up
%s qdisc add dev narrow root tbf rate %dmbit burst 4k latency %dms`

// A crossing is one fetch over a shaped link.
type crossing struct {
	mbits     int64
	queue     time.Duration
	wire      wire
	besideTCP bool
	file      file

	ours, theirs []float64 // the shares of the link in each run
}

func linksSuite(l *lab) error {
	const ms = time.Millisecond
	var all []*crossing
	for _, mbits := range []int64{1, 10, 100} {
		f, err := l.published(fmt.Sprint(mbits), min(mbits*l.size/256, l.size/4))
		if err != nil {
			return err
		}
		for _, queue := range []time.Duration{10 * ms, 50 * ms, 200 * ms} {
			for _, w := range wires() {
				alone := crossing{mbits: mbits, queue: queue, wire: w, file: f}
				together := alone
				together.besideTCP = true
				all = append(all, &alone, &together)
			}
		}
	}
	// If there can be no hosts, the suite is skipped here, once.
	err := l.within(func(l *lab) error { return l.onTwoHosts(func() error { return nil }) })
	if err != nil || l.table.Skipped != "" {
		return err
	}
	var group errgroup.Group
	shaped, store := semaphore.NewWeighted(maxShaped), l.store()
	for _, c := range all {
		if err := shaped.Acquire(l.ctx, c.mbits); err != nil {
			break // the commands that are running fail for the same reason
		}
		time.Sleep(stagger)
		group.Go(func() error {
			defer shaped.Release(c.mbits)
			return l.within(func(l *lab) error { return l.onTwoHosts(func() error { return c.run(l, store) }) })
		})
	}
	if err := cmp.Or(group.Wait(), l.ctx.Err()); err != nil {
		return err
	}
	for _, c := range all {
		c.report(l)
	}
	reportExtremes(l, all)
	return nil
}

// reportExtremes sums up the crossings by their least and greatest shares.
func reportExtremes(l *lab, all []*crossing) {
	var alone, beside, tcp []float64
	for _, c := range all {
		if c.besideTCP {
			beside, tcp = append(beside, median(c.ours)), append(tcp, median(c.theirs))
		} else {
			alone = append(alone, median(c.ours))
		}
	}
	add := func(work string, shares []float64) {
		l.add(row{Work: work + ", at least", Unit: shareUnit, Ours: figureOf(slices.Min(shares))})
		l.add(row{Work: "… and at most", Unit: shareUnit, Ours: figureOf(slices.Max(shares))})
	}
	add("A fetch alone", alone)
	add("A fetch beside the TCP flow", beside)
	add("The TCP flow beside it", tcp)
}

func (c *crossing) name() string {
	return c.wire.label(fmt.Sprintf("%d Mbit/s, a queue of %d ms", c.mbits, c.queue.Milliseconds()))
}

func (c *crossing) run(l *lab, store string) error {
	if _, err := l.output(cmd("sh", "-ec", fmt.Sprintf(shapeLink, tool("tc"), c.mbits, c.queue.Milliseconds())).on(l.far)); err != nil {
		return err
	}
	s, err := l.serve(store, "--listen", "udp://"+l.address+":0")
	if err != nil {
		return err
	}
	downloaded := func() int64 { return 0 }
	if c.besideTCP {
		if downloaded, err = l.startCubic(); err != nil {
			return err
		}
	}
	fetch := l.getter(c.name(), c.wire.name(fmt.Sprint(c.mbits)), c.file, s, s.uris[0]).tasks[0]
	for range l.runs {
		before, begin := downloaded(), time.Now()
		var o outcome
		if err := l.perform(fetch, &o); err != nil {
			return fmt.Errorf("%s: %w", c.name(), err)
		}
		capacity := float64(c.mbits) * mbit * o.end.Sub(begin).Seconds()
		c.ours = append(c.ours, float64(c.file.size)/capacity)
		c.theirs = append(c.theirs, float64(downloaded()-before)/capacity)
		if err := errors.Join(fetch.check(o.stdout), os.Remove(fetch.output)); err != nil {
			return err
		}
	}
	return nil
}

func (c *crossing) report(l *lab) {
	add := func(work string, shares []float64, least float64) {
		l.add(row{Work: work, Unit: shareUnit, Ours: figureOf(shares...), Target: target{Min: least}, Detail: true})
	}
	if !c.besideTCP {
		add(c.name(), c.ours, aloneShare)
		return
	}
	add("… beside TCP", c.ours, togetherShare)
	add("… and TCP", c.theirs, togetherShare)
}

// startCubic starts a download by TCP CUBIC that outlasts the lab, and waits until it is
// under way. The result says how many bytes have come.
func (l *lab) startCubic() (downloaded func() int64, err error) {
	if _, err := l.output(cmd("ip", "route", "add", rig.FarAddress, "dev", "near", "congctl", "cubic")); err != nil {
		return nil, err
	}
	endless, err := l.create(noise(0))
	if err != nil {
		return nil, err
	}
	if err := os.Truncate(endless.path, 64*gib); err != nil { // it is all one hole
		return nil, err
	}
	curl, err := l.curl(endless)
	if err != nil {
		return nil, err
	}
	task := curl.tasks[0]
	downloaded = func() int64 {
		info, err := os.Stat(task.output)
		if err != nil {
			return 0
		}
		return info.Size()
	}
	_, err = l.daemon(task.steps[0], func(*process) bool { return downloaded() > 64*kib })
	return downloaded, err
}
