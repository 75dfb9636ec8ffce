"""The simulated sites on living ground, by name."""

from monitor.simulation.dam import Dam
from monitor.simulation.site import SimulatedSite
from monitor.simulation.slopes import CreepingWall, FirstSummer
from monitor.simulation.street import Street
from monitor.simulation.tunnel import TunnelHeading

SITES: dict[str, type[SimulatedSite]] = {
    site.name: site for site in (Street, Dam, CreepingWall, FirstSummer, TunnelHeading)
}
