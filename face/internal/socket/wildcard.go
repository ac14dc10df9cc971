//go:build !linux

package socket

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"syscall"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	// maxAddresses is how many of the host's addresses have a socket at one time.
	maxAddresses = 64
	// maxWaiting is how many datagrams may have been received and not yet read.
	maxWaiting = 64
)

// A wildcard is a socket that listens on all of the host's addresses, and answers each
// peer from the one that the peer wrote to. A connected peer, or its firewall, accepts no other.
//
// Not every system lets a send choose its source, least of all on a socket for both IPv4 and
// IPv6. So each address that is answered from gets a socket of its own, on the same port.
// The system then hands that socket what comes for its address, and all are read as one.
type wildcard struct {
	all *net.UDPConn
	// options are set on each further socket.
	options []option

	waiting  chan Train
	failures chan error
	closed   context.Context
	stop     context.CancelFunc
	readers  sync.WaitGroup

	mu sync.Mutex
	// bound has nil for an address that cannot be bound.
	bound *simplelru.LRU[netip.Addr, addressConn]
}

func isWildcard(conn *net.UDPConn) bool { return conn.LocalAddr().(*net.UDPAddr).IP.IsUnspecified() }

// newWildcard takes over conn.
func newWildcard(conn *net.UDPConn, options ...option) *wildcard {
	w := &wildcard{all: conn, options: options, waiting: make(chan Train, maxWaiting), failures: make(chan error)}
	w.closed, w.stop = context.WithCancel(context.Background())
	w.bound, _ = simplelru.NewLRU(maxAddresses, func(_ netip.Addr, conn addressConn) {
		if conn != nil {
			_ = conn.Close()
		}
	})
	reportDestinations(conn)
	w.readers.Go(w.receiveAll)
	return w
}

// receiveAll reads what comes for the addresses that have no socket.
func (w *wildcard) receiveAll() {
	buffer, control := make([]byte, maxDatagram), make([]byte, 128)
	for w.closed.Err() == nil {
		n, controlSize, _, from, err := w.all.ReadMsgUDPAddrPort(buffer, control)
		if err == nil {
			w.pass(buffer[:n], from, destination(control[:controlSize]))
			continue
		}
		select {
		case w.failures <- err:
		case <-w.closed.Done():
		}
	}
}

// receiveAt reads the socket of one address until that fails. The next answer binds another.
func (w *wildcard) receiveAt(conn addressConn, local netip.Addr) {
	buffer := make([]byte, maxDatagram)
	for {
		n, from, err := conn.ReadFromUDPAddrPort(buffer)
		if err != nil {
			break
		}
		w.pass(buffer[:n], from, local)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if current, _ := w.bound.Peek(local); current == conn {
		w.bound.Remove(local)
	}
}

// pass gives a peer the same value whichever socket it was heard on.
func (w *wildcard) pass(datagram []byte, from netip.AddrPort, local netip.Addr) {
	peer := Peer{Addr: netip.AddrPortFrom(from.Addr().Unmap(), from.Port()), local: local.Unmap()}
	if peer.local.IsLinkLocalUnicast() {
		peer.local = peer.local.WithZone(from.Addr().Zone())
	}
	select {
	case w.waiting <- Train{bytes.Clone(datagram), len(datagram), peer}:
	case <-w.closed.Done():
	}
}

// read waits for a datagram.
func (w *wildcard) read() (Train, error) {
	select {
	case t := <-w.waiting:
		return t, nil
	case err := <-w.failures:
		return Train{}, err
	case <-w.closed.Done():
		return Train{}, net.ErrClosed
	}
}

func (w *wildcard) write(datagram []byte, to Peer) error {
	_, err := w.socketAt(to.local).WriteToUDPAddrPort(datagram, to.Addr)
	if errors.Is(err, net.ErrClosed) { // perhaps only that socket
		_, err = w.all.WriteToUDPAddrPort(datagram, to.Addr)
	}
	return err
}

// socketAt returns the socket of an address, or else the one that lets the system choose.
func (w *wildcard) socketAt(local netip.Addr) addressConn {
	w.mu.Lock()
	defer w.mu.Unlock()
	conn, known := w.bound.Get(local)
	isUnicast := local.IsGlobalUnicast() || local.IsLoopback() || local.IsLinkLocalUnicast()
	if !known && isUnicast && w.closed.Err() == nil {
		conn = w.bind(local)
		w.bound.Add(local, conn)
	}
	if conn == nil {
		return w.all
	}
	return conn
}

// bind starts to read a new socket at an address, and returns it or nil. The port can be
// shared only for as long as this takes.
func (w *wildcard) bind(local netip.Addr) addressConn {
	setOn(w.all, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1)
	defer setOn(w.all, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 0)
	port := w.all.LocalAddr().(*net.UDPAddr).AddrPort().Port()
	conn, err := listenAt(w.closed, netip.AddrPortFrom(local, port), w.options)
	if err != nil {
		return nil
	}
	w.readers.Go(func() { w.receiveAt(conn, local) })
	return conn
}

// setOn sets an option that a socket can do without.
func setOn(conn *net.UDPConn, level, option, value int) {
	if raw, err := conn.SyscallConn(); err == nil {
		set(raw, level, option, value)
	}
}

func (w *wildcard) close() error {
	w.stop()
	w.mu.Lock()
	w.bound.Purge()
	w.mu.Unlock()
	err := w.all.Close()
	w.readers.Wait()
	return err
}
