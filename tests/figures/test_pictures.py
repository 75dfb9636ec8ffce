"""Each picture has one marked spot, whose place on the site is worked out by hand."""

import io
import json

import ezdxf
import numpy as np
import pytest
from PIL import Image, TiffImagePlugin

from monitor.config.site import SiteSettings
from monitor.figures.pictures.placing import Bounds
from monitor.figures.pictures.raster import excerpt
from monitor.figures.pictures.site import pictures_of
from tests.figures.tables import table_of

POINTS = {"A": (1000, 2000, 5), "B": (1000, 2100, 5), "C": (1040, 1980, 5)}
# On the central meridian of UTM zone 32, 45° north is 4,982,950.4 m from the equator.
ON_UTM = {"A": (500_000, 4_982_950.4, 0), "B": (500_050, 4_982_900, 0)}


def shown(path, points=POINTS, site_crs=None, **options):
    pictures = [{"file": path, **options}]
    site = {"name": "s", "epoch": "1h", "crs": site_crs, "pictures": pictures}
    return pictures_of(SiteSettings.model_validate(site), table_of(points))


def save(path, **options):
    """200 by 100 pixels, with a dark square whose middle is 50 right and 30 down of the corner."""
    image = Image.new("RGB", (200, 100), "white")
    image.paste("black", (45, 25, 55, 35))
    image.save(path, **options)
    return path


def geotiff(path, keys, tags):
    directory = TiffImagePlugin.ImageFileDirectory_v2()
    directory[34735] = (
        1,
        1,
        0,
        len(keys),
        *(n for key in keys.items() for n in (key[0], 0, 1, key[1])),
    )
    for tag, numbers in tags.items():
        directory[tag], directory.tagtype[tag] = tuple(map(float, numbers)), 12
    return save(path, tiffinfo=directory, compression="tiff_lzw")


def dark_spot(data, bounds):
    pixels = np.asarray(Image.open(io.BytesIO(data)).convert("RGBA"))
    rows, columns = np.nonzero((pixels[..., 1] < 128) & (pixels[..., 3] > 250))
    share = (columns.mean() + 0.5) / pixels.shape[1], (rows.mean() + 0.5) / pixels.shape[0]
    return bounds.west + share[0] * bounds.size[0], bounds.north - share[1] * bounds.size[1]


def spot(pictures):
    assert pictures.problems == []
    (raster,) = pictures.rasters
    return dark_spot(raster.webp, raster.bounds)


@pytest.mark.parametrize(
    ("world", "numbers", "place"),
    [
        ("a.pgw", "2\n0\n0\n-2\n901\n2099\n", (1000, 2040)),
        ("a.WLD", "0,5\r\n0\r\n0\r\n-0,5\r\n1000,25\r\n1999,75\r\n", (1025, 1985)),
        # Its rows run north, and follow each other eastwards.
        ("a.pngw", "0 1 1 0 1000.5 2000.5", (1030, 2050)),
    ],
)
def test_a_world_file_counts_from_the_middle_of_the_first_pixel(tmp_path, world, numbers, place):
    (tmp_path / world).write_text(numbers)
    assert spot(shown(save(tmp_path / "a.png"))) == pytest.approx(place, abs=0.1)


@pytest.mark.parametrize(
    ("keys", "tags", "place"),
    [
        ({1025: 1}, {33550: (2, 2, 0), 33922: (10, 5, 0, 920, 2090, 0)}, (1000, 2040)),
        ({1025: 2}, {33550: (2, 2, 0), 33922: (0, 0, 0, 901, 2099, 0)}, (1000, 2040)),
        ({}, {34264: (0, 1, 0, 1000, 1, 0, 0, 2000, 0, 0, 0, 0, 0, 0, 0, 1)}, (1030, 2050)),
    ],
)
def test_a_geotiff_places_itself(tmp_path, keys, tags, place):
    assert spot(shown(geotiff(tmp_path / "a.tif", keys, tags))) == pytest.approx(place, abs=0.1)


def test_a_geotiff_in_degrees_is_projected_onto_the_sites_grid(tmp_path):
    tags = {33550: (1e-5, 1e-5, 0), 33922: (50, 30, 0, 9, 45, 0)}
    path = geotiff(tmp_path / "a.tif", {1024: 2, 2048: 4326}, tags)
    assert spot(shown(path, ON_UTM, "EPSG:32632")) == pytest.approx(ON_UTM["A"][:2], abs=0.45)
    assert "give the site a `crs`" in shown(path, ON_UTM).problems[0]


def test_two_matches_turn_and_scale_a_picture_without_mirroring_it(tmp_path):
    """Its top edge runs north from A, half a metre to the pixel, so down is east."""
    match = [{"picture": (0, 0), "point": "A"}, {"picture": (200, 0), "at": (1000, 2100)}]
    pictures = shown(save(tmp_path / "a.jpg"), match=match)
    assert spot(pictures) == pytest.approx((1015, 2025), abs=0.1)
    part = Bounds(1005, 2010, 1045, 2040)
    assert dark_spot(excerpt(pictures.rasters, part, 300), part) == pytest.approx(
        (1015, 2025), abs=0.1
    )


def test_a_picture_is_read_again_when_its_world_file_changes(tmp_path):
    path = save(tmp_path / "a.png")
    assert "add its world file" in shown(path).problems[0]
    (tmp_path / "a.pgw").write_text("2 0 0 -2 901 2099")
    assert spot(shown(path)) == pytest.approx((1000, 2040), abs=0.1)


def test_a_dxf_gives_its_blocks_and_arcs_but_not_its_hidden_layers(tmp_path):
    document = ezdxf.new()
    document.layers.add("old").off()
    document.blocks.new("pile").add_circle((0, 0), 1000)
    model = document.modelspace()
    model.add_blockref("pile", (1_020_000, 2_050_000), {"xscale": 3, "yscale": 3})
    model.add_line((0, 0), (5, 5), {"layer": "OLD"})
    model.add_text("North wall")
    document.saveas(tmp_path / "a.dxf")
    ((_, (circle,)),) = shown(tmp_path / "a.dxf", unit="mm").drawings
    assert np.hypot(*(circle - (1020, 2050)).T) == pytest.approx(3, abs=0.01)
    assert "it lies at east 1020000, north 2050000" in shown(tmp_path / "a.dxf").problems[0]


def test_geojson_is_in_degrees_or_in_the_sites_own_grid(tmp_path):
    path = tmp_path / "a.geojson"
    wall = {"type": "LineString", "coordinates": [[9, 45, 300], [9.0005, 44.9996, 300]]}
    tree = {"type": "MultiPoint", "coordinates": [[9, 45], [9, 44]]}
    features = [{"type": "Feature", "geometry": one} for one in (wall, tree, None)]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    ((_, (line,)),) = shown(path, ON_UTM, "EPSG:32632").drawings
    assert line[0] == pytest.approx(ON_UTM["A"][:2], abs=0.1)
    ring = [[1000, 2000], [1010, 2000], [1010, 2010], [1000, 2000]]
    path = tmp_path / "b.geojson"
    path.write_text(json.dumps({"type": "MultiPolygon", "coordinates": [[ring]]}))
    assert shown(path).drawings[0].lines[0].tolist() == ring


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("a.png", None, "cannot be opened"),
        ("a.png", b"no picture", "cannot be read"),
        ("a.dxf", b"no drawing", "cannot be read"),
        ("a.geojson", b"[1, 2]", "not GeoJSON"),
        ("a.geojson", b'{"type": "Point", "coordinates": [1, 2]}', "no lines"),
    ],
)
def test_a_bad_picture_is_explained_and_left_out(tmp_path, name, content, reason):
    if content:
        (tmp_path / name).write_bytes(content)
    rasters, drawings, (problem,) = shown(tmp_path / name)
    assert not rasters and not drawings
    assert problem.startswith(f"The picture {name} is not shown") and reason in problem
