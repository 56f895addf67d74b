<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="3" opacity="1" alphaBand="-1" classificationMin="0" classificationMax="1.8">
      <rastershader>
        <colorrampshader colorRampType="DISCRETE" clip="0">
          <item value="0.8" color="#ffeea3" label="up to 0.8" alpha="255" />
          <item value="1.0" color="#fed673" label="0.8 – 1" alpha="255" />
          <item value="1.2" color="#feac49" label="1 – 1.2" alpha="255" />
          <item value="1.4" color="#fd7c37" label="1.2 – 1.4" alpha="255" />
          <item value="1.6" color="#f23924" label="1.4 – 1.6" alpha="255" />
          <item value="1.8" color="#d00d21" label="1.6 – 1.8" alpha="255" />
          <item value="inf" color="#970026" label="over 1.8" alpha="255" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>