package rig

import (
	"cmp"
	"fmt"
	"strings"
)

// nfdConfig leaves out every section whose default will do. An absent face
// system, such as Ethernet, is off.
func nfdConfig(socket string, port int, o ForwarderOptions) string {
	localhop := "localhop_security {\n trust-anchor {\n type any\n }\n }"
	switch {
	case o.NoLocalhop:
		localhop = ""
	case o.Anchor != "":
		localhop = fmt.Sprintf(nfdLocalhop, o.Anchor)
	}
	readvertise := "no"
	if o.Router != "" {
		readvertise = "yes"
	}
	return fmt.Sprintf(`
log {
  default_level INFO
}
tables {
  cs_max_packets %[3]d
}
face_system {
  unix {
    path %[1]s
  }
  tcp {
    port %[2]d
    enable_v6 no
  }
  udp {
    port %[2]d
    enable_v6 no
    mcast no
  }
}
authorizations {
  authorize {
    certfile any
    privileges {
      faces
      fib
      cs
      strategy-choice
    }
  }
}
rib {
  localhost_security {
    trust-anchor {
      type any
    }
  }
  %[4]s
  readvertise_nlsr %[5]s
}
`, socket, port, max(0, cmp.Or(o.Capacity, 65536)), localhop, readvertise)
}

const nfdLocalhop = `localhop_security {
    rule {
      id commands
      for interest
      checker {
        type customized
        sig-type ecdsa-sha256
        key-locator {
          type name
          regex ^<>*<KEY><>{1,3}$
        }
      }
    }
    rule {
      id certificates
      for data
      checker {
        type hierarchical
        sig-type ecdsa-sha256
      }
    }
    trust-anchor {
      type file
      file-name %q
    }
  }`

func ndndConfig(socket string, port, h3Port int, o ForwarderOptions) string {
	config := fmt.Sprintf(`
faces:
  unix: {socket_path: %[1]q}
  tcp: {port_unicast: %[2]d, reconnect_interval: 1}
  udp: {port_unicast: %[2]d, enabled_multicast: false}
  websocket: {enabled: false}
  http3: {enabled: %[3]t, bind: 127.0.0.1, port: %[4]d, tls_cert: %[5]q, tls_key: %[5]q}
mgmt:
  allow_localhop: %[6]t
tables:
  content_store: {capacity: %[7]d, admit: %[8]t}
`, socket, port, o.TLS != "", h3Port, o.TLS, !o.NoLocalhop, max(1, cmp.Or(o.Capacity, 1024)), o.Capacity >= 0)
	if o.Router == "" {
		return config
	}
	var neighbors string
	if o.Neighbor != "" {
		neighbors = fmt.Sprintf("{uri: %q}", strings.Replace(o.Neighbor, "://", "4://", 1))
	}
	return fmt.Sprintf("dv: {network: /net, router: /net/%s, keychain: insecure, advertise_interval: 1000, neighbors: [%s]}\nfw:%s",
		o.Router, neighbors, strings.ReplaceAll(config, "\n", "\n  "))
}
