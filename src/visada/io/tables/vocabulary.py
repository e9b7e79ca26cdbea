"""The words that headers are made of, and the headers that each quantity goes by.

Every table is read with this one vocabulary. A header is a set of words, in any order. It names a
quantity only if each of its words is accounted for: by one of the quantity's phrases, by its
optional words, by the table's subject, or as a unit. So "Rain Loss" is no feeder loss.
"""

SPELLINGS = {
    "antenna": "ant antena antenne aerial",
    "azimuth": "az azi azim azm azimut azimute acimut",
    "band": "banda",
    "bandwidth": "bw",
    "beam": "feixe haz",
    "beamwidth": "hpbw abertura apertura",
    "cable": "cabo feeder waveguide coax",
    "centre": "center ctr central",
    "centreline": "centerline cl",
    "channel": "channels chan ch canal kanal",
    "cost": "custo costo coste price",
    "customer": "subscriber client cliente cpe sm",
    "deg": "degree degrees",
    "diameter": "diametro diam dia",
    "direction": "dir direcao direccion",
    "dl": "downlink",
    "eirp": "pire",
    "electrical": "elec electric eletrico eletrica electrico electrica",
    "elevation": "elev",
    "angle": "angulo",
    "frequency": "freq frequencia frecuencia frequence frequenz",
    "gain": "ganho ganancia",
    "height": "ht hgt heights altura hauteur hohe hoehe",
    "horizontal": "horiz hor",
    "id": "identifier identity code number no num",
    "lat": "latitude latitud",
    "level": "nivel lvl lev",
    "line": "linha",
    "link": "enlace hop",
    "lon": "long lng longitude longitud",
    "loss": "losses perda perdas perdida perdidas",
    "max": "maximum",
    "mechanical": "mech mecanico mecanica",
    "min": "minimum",
    "name": "nome nombre nom label",
    "minutes": "minute minuto minutos mins",
    "seconds": "second secs sec segundo segundos seg",
    "polarisation": "polarization polarity pol polarizacao polarizacion",
    "power": "pwr potencia puissance",
    "rx": "receive received receiver reception recepcao",
    "sector": "setor secteur",
    "signal": "sinal senal",
    "site": "sitio estacao estacion emplazamiento",
    "sync": "synchronised synchronized",
    "threshold": "limiar umbral sensitivity",
    "tilt": "downtilt inclinacao inclinacion",
    "tower": "torre",
    "tx": "transmit transmitter transmission transmissao transmision transmissor xmit",
    "ul": "uplink",
    "vertical": "vert",
    "width": "largura ancho",
}
"""The other spellings of each word, without accents, in the languages that planners write."""

SHORTHAND = "ch chan kanal azi azim azm pwr ht hgt bw polarity dia diam lev lvl coax"
"""Spellings that may well stand for something else."""

SECTORS = "sector ap cell antenna tx radio bs"
LINKS = "antenna radio tx"
POINTS = "customer antenna rx ue"
"""The subjects of the three kinds of table: words that any of their headers may have."""

_PLACE = "site tower station location position gps decimal dec dd dms d g wgs nad 83 84"
_PLACE += " coordinate current"
_AGL = "agl mount mounting mounted install installed installation"
_CENTRE = "rad centre|radiation centre|centreline|centre line|rc"

PHRASES = {
    "sector": "sector|sector name|sector id|~name|~cell name|?ap|?cell id|?cell|?tx|?device name",
    "server": "sector|sector name|sector id|serving sector|server|ap|access point|~ap name"
    "|~cell name|~serving cell|?cell id|?cell|?pci|?ci|?eci|?nci|?cid|?bssid|?ssid; connected",
    "site": "site|site name|site id|~tower|~tower name|~tower id|?station|?station name|?node id",
    "candidate": "site|site name|site id|~name|~id|~candidate|?tower|?tower name; candidate",
    "link": "link|link name|link id|~name|?path|?path name|?path id",
    "name": "name|customer|customer name|~id",
    "lat": f"lat|~lat ° s; {_PLACE} n north south",
    "lon": f"lon; {_PLACE} e east w west",
    "lat_lon": "lat lon|wkt|geom|~coordinates; gps site",
    "x": "x|easting|east|este|leste|utm x|utm e; utm m site coordinate",
    "y": "y|northing|north|norte|utm y|utm n; utm m site coordinate",
    "crs": "crs|epsg|srid",
    "height": "height|agl|antenna height|mast height|height above ground|height above ground level"
    "|antenna centreline|antenna centre line"
    f"|antenna rad centre|acl|~{_CENTRE.replace('|', '|~')}; height {_AGL}",
    "height_amsl": "height amsl|amsl|height asl|height above sea level|~height msl"
    "|~antenna asl|~antenna msl; mean centreline centre rad rc",
    "azimuth": "azimuth|bearing|azimuth t|true azimuth|~heading|~direction|~orientation"
    "|~boresight; azimuth true north angle pointing mechanical",
    "tilt": "tilt|down tilt|mechanical tilt|m tilt|-elevation angle|-uptilt|-up tilt"
    "|-mechanical elevation; angle down mechanical",
    "electrical_tilt": "electrical tilt|e tilt|~ret; tilt angle down",
    "power": "power|tx power|output power; conducted output out",
    "eirp": "eirp; power",
    "erp": "erp; power",
    "gain": "gain|antenna gain; peak max main",
    "loss": "loss|cable loss|~line loss|~jumper loss|~connector loss|~system loss|~misc loss"
    "|~miscellaneous loss|~insertion loss|~combiner loss|total cable loss",
    "antenna": "antenna|~antenna file|~pattern file; pattern",
    "antenna_model": "antenna model|antenna type|antenna name|antenna description",
    "beamwidth": "beamwidth|beam width|horizontal beamwidth|h beamwidth|hbw|=width"
    "|~azimuth beamwidth|~azimuth beam width|~sector width|~half power angle|~meia power angle"
    "; horizontal h 3 db half power",
    "vertical_beamwidth": "vertical beamwidth|v beamwidth|vbw|vertical beam width"
    "|elevation beamwidth|elevation beam width; 3 db half power",
    "front_to_back": "front back|f b|fb|frente costas|frente costa; to ratio relacao",
    "diameter": "diameter|dish diameter|antenna diameter|~dish size|~antenna size",
    "channel": "channel; id",
    "frequency": "frequency|centre frequency; centre carrier operating dl channel link",
    "primary": "primary frequency|control frequency; channel",
    "bandwidth": "bandwidth|band width|channel width|=width|~channel size; channel carrier link",
    "polarisation": "polarisation",
    "fixed_polarisation": "fixed polarisation",
    "radio": "radio|radio model",
    "band": "band|band name|~frequency band",
    "range": "range|max range|alcance|~radius; max coverage",
    "active": "active|enabled|in service|ativo|activo",
    "locked": "locked|travado|bloqueado|fixo|fijo",
    "synchronised": "sync|gps sync|tdd sync",
    "downlink_share": "dl share|dl ul|dl ratio|tdd ratio; ratio",
    "noise_figure": "noise figure|figura ruido|~nf",
    "noise_floor": "noise floor|noise dbm|measured noise",
    "noise": "level|noise dbm|noise floor|noise level|rssi",
    "tilt_range": "tilt range|tilt limits",
    "max_power_cut": "max power cut|max cut",
    "carriers": "carriers|portadoras",
    "role": "role|papel|funcao",
    "parent": "parent|pai|padre",
    "priority": "priority|prioridade|prioridad",
    "level": "level|rssi|rsl|signal|signal level|signal strength|rx level|rx power|rx signal"
    "|~channel power; dl measured average avg",
    "rsrp": "rsrp; ss nr lte 4 5 g serving cell dl level",
    "speed": "speed|velocity|velocidade|velocidad; gps ground kmh kph mph km h m s mps",
    "path_loss": "path loss|loss percurso|loss trayecto; measured",
    "down": "down|download|download speed|plan down; plan speed",
    "up": "up|upload|upload speed|plan up; plan speed",
    "peak": "peak|peak down|busy hour",
    "peak_up": "peak up|busy hour up",
    "demand": "demand|weight|households|subscribers|population",
    "branching_loss": "branching loss|branching",
    "attenuator": "attenuator|atenuador",
    "feeder_length": "cable length",
    "feeder_db_per_m": "cable db per m; loss",
    "passive_area_m2": "passive area; m 2",
    "route": "route|rota|ruta",
    "required": "required|required rate|required capacity|required throughput",
    "threshold": "threshold|rx threshold|rsl threshold; level",
    "max_level": "max level|max rsl|overload",
    "surface": "surface|superficie",
    "modulation": "modulation|modulacao|modulacion",
    "availability": "availability|target availability|required availability|disponibilidade"
    "|disponibilidad",
}
"""Each quantity's phrases, and after ";" its optional words. One not listed goes by its own name.

A phrase marked "~" is likely but not certain, so a rival header raises a question; "=" is the
same, but allows no other word. One marked "?" is a last resort, for a name. One marked "-" has the
opposite sign to Visada's.
"""

CLUES = {
    "height": "height agl altitude alt elevation floor floors ft feet",
    "azimuth": "azimuth bearing heading orientation",
    "tilt": "tilt uptilt",
    "beamwidth": "beamwidth beam",
    "frequency": "frequency",
    "power": "power",
    "gain": "gain",
    "loss": "loss cable",
    "bandwidth": "bandwidth",
    "channel": "channel",
    "polarisation": "polarisation",
    "crs": "crs srs epsg projection utm",
    "noise_floor": "noise",
    "locked": "lock locked fixed existing built mandatory",
    "cost": "cost costs rent capex",
    "priority": "priority",
}
"""Words that hint at a quantity, in a header that is not recognised."""

ASKED_FOR = ("height", "azimuth", "tilt", "beamwidth", "frequency", "power", "gain")
"""Where sectors or links lack one of these, a header with a clue to it raises a question."""

OTHER_THINGS = "customer rx terrain vertical electrical min max limit range diversity passive"
"""Words that put a header out of the question."""

PARTS = {
    "unit": "unit units uom unidade unidades unidad",
    "minutes": "minutes min m",
    "seconds": "seconds s",
    "hemisphere": "hemisphere hemi hem h direction ref ns ew hemisferio",
    "maximum": "max",
    "kind": "type kind mode reference ref datum basis tipo",
}
"""The words that make a header a part of another column, as in lat_min and "Height Type"."""

DATUMS = {
    "ground": "agl|ground|above ground|above ground level|relative to ground|relative|ground level",
    "sea": "amsl|asl|msl|sea|sea level|above sea level|above mean sea level|absolute|msnm|nmm",
    "roof": "arl|roof|above roof|above roof level",
}
"""How a cell says what a height is above."""

USUAL_KINDS = "true|true north|t|tn|conducted|output|tx|mechanical|down|downtilt|centre|center"
"""What a cell may say of a quantity's kind without changing its meaning."""

END_WORDS = "a b z end side from to near far local remote source target start origin destination"
NOT_ENDS = "passive min max old new orig original previous corrected rounded raw"
"""Words in which two headers of latitude may differ, and yet not be a link's two ends."""
